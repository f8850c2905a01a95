"""Failures as they happen, for a model whose owners wait before they claim."""

from dataclasses import replace

import numpy as np

from fieldlife.flaws.delay import ClaimDelay
from fieldlife.life.values import Values
from fieldlife.likelihood.spec import Spec

_AN_INSTANT = 1e-100


def owners_wait(spec: Spec) -> bool:
    return any(isinstance(flaw, ClaimDelay) for flaw in spec.chain.flaws)


def log_no_failure(spec: Spec, values: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """As ``log_no_claim``, had every owner claimed at once, under a warranty that outlasts these ages."""
    flaws = tuple(
        replace(flaw, all_delayed=False, warranty=float(age.max(initial=flaw.warranty)))
        if isinstance(flaw, ClaimDelay)
        else flaw
        for flaw in spec.chain.flaws
    )
    at_once = values | {"delay": np.full_like(values["delay"], _AN_INSTANT)}
    return spec.likelihood.log_no_claim(replace(spec.chain, flaws=flaws), at_once, age, traits)


def log_no_claim(spec: Spec, values: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """The likelihood's own, carried on beyond the warranty. The data say nothing of waiting there, so none is taken.

    Every wait is over when the warranty ends, so the two laws meet at that age.
    """
    logs = spec.likelihood.log_no_claim(spec.chain, values, age, traits)
    beyond = age > (spec.warranty or np.inf)
    if owners_wait(spec) and beyond.any():
        logs[:, beyond] = log_no_failure(spec, values, age[beyond], traits[beyond])
    return logs


def chance_of_waiting(spec: Spec, values: Values, age: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """That a unit with no claim by this age has failed all the same: 1 - P(no failure) / P(no claim)."""
    with np.errstate(all="ignore"):
        log_working = log_no_failure(spec, values, age, traits) - log_no_claim(spec, values, age, traits)
    return np.nan_to_num(-np.expm1(log_working)).clip(0, 1)
