"""Choose between models of the same data."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fieldlife.errors import DataError, EstimationError, FitWarning
from fieldlife.fit import Fit, record_of
from fieldlife.inference.problem import Problem
from fieldlife.likelihood.spec import Spec
from fieldlife.results.crossvalidation import leave_one_out_by_row, require_true_likelihood, standard_error
from fieldlife.studies.comparison import named_fits


def rank(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Order fits of the same data, best first: posteriors by LOO, and MLEs by AIC.

    Parameters
    ----------
    fits : dict
        Fits by name, all from ``sample()`` or all from ``mle()``.

    Returns
    -------
    DataFrame
        For posteriors ``elpd`` (higher is better), its ``se``, the effective parameters ``p``, the ``difference``
        from the best with its ``difference_se``, and ArviZ's ``warning``. For MLEs ``aic`` (lower is better),
        ``difference``, ``loglik`` and ``parameters``.

    Examples
    --------
    >>> import fieldlife as fl
    >>> data = fl.simulate.lifetime(500, shape=3, random_seed=1)
    >>> fits = {dist: fl.Lifetime(data, time="time", dist=dist).mle() for dist in ("exponential", "weibull")}
    >>> list(fl.rank(fits).index)
    ['weibull', 'exponential']
    """
    fits = _comparable(named_fits(fits), "Ranking by LOO or AIC")
    methods = {fit.method for fit in fits.values()}
    if methods == {"mle"}:
        table = pd.DataFrame(
            [(fit.loglik, len(record_of(fit).estimate.problem.free)) for fit in fits.values()],
            list(fits),
            ["loglik", "parameters"],
        )
        aic = 2 * (table["parameters"] - table["loglik"])
        table = table.assign(aic=aic, difference=aic - aic.min())[["aic", "difference", "loglik", "parameters"]]
    elif methods == {"nuts"}:
        table = _by_loo(fits)
    else:
        raise EstimationError(
            "LOO and AIC cannot be mixed, and neither suits map(). Fit all by sample(), or all by mle()."
        )
    return table.sort_values("difference", kind="stable").rename_axis("fit")


def _by_loo(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    scores = {name: leave_one_out_by_row(record_of(fit).estimate) for name, fit in fits.items()}
    specs = {name: record_of(fit).spec for name, fit in fits.items()}
    best = max(scores, key=lambda name: scores[name].elpd)
    rows = {}
    for name, score in scores.items():
        paired = _paired_rows(specs[name], specs[best])
        if paired is None:
            spread = score.se + scores[best].se
        else:
            own, other, count = paired
            spread = standard_error(score.elpd_i.to_numpy()[own] - scores[best].elpd_i.to_numpy()[other], count)
        rows[name] = (score.elpd, score.se, score.p, scores[best].elpd - score.elpd, spread, score.warning)
    return pd.DataFrame(rows.values(), list(rows), ["elpd", "se", "p", "difference", "difference_se", "warning"])


def _paired_rows(first: Spec, second: Spec) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The rows of two tables that hold the same units, and how many. Other covariates merge rows differently."""
    one, other = first.table, second.table
    if np.array_equal(one.x, other.x) and np.array_equal(first.row_counts, second.row_counts):
        return np.arange(first.row_counts.size), np.arange(first.row_counts.size), first.row_counts
    (own, count), (others, other_count) = one.origin, other.origin
    if np.array_equal(count, other_count) and np.array_equal(one.time[own], other.time[others]):
        return own, others, count
    return None


def lr_test(null: Fit, full: Fit) -> pd.Series:
    """The likelihood-ratio test of a model against a larger one that contains it.

    Where the null puts a parameter on its boundary, such as a frailty variance of 0, the statistic is referred to
    an equal mixture of two chi-squares. With several on their boundaries, that is conservative.

    Parameters
    ----------
    null, full : Fit
        Both from ``mle()``, of the same data.

    Returns
    -------
    Series
        ``statistic``, ``df`` and ``p_value``.

    Examples
    --------
    >>> import fieldlife as fl
    >>> model = fl.Lifetime(fl.simulate.lifetime(500, shape=3, random_seed=1), time="time", event="event")
    >>> bool(fl.lr_test(model.with_priors({"shape": 1}).mle(), model.mle())["p_value"] < 0.001)
    True
    """
    _comparable(named_fits({"null": null, "full": full}), "A likelihood-ratio test")
    if {null.method, full.method} != {"mle"}:
        raise EstimationError("A likelihood-ratio test needs two fits by mle(). Compare posteriors with fl.rank.")
    small, large = record_of(null).estimate.problem, record_of(full).estimate.problem
    kept = _by_element(small)
    freed = [
        each for key, each in _by_element(large).items() if each.is_free and not (key in kept and kept[key].is_free)
    ]
    statistic = 2 * (full.loglik - null.loglik)
    if not (freed and _contains(large, small)) or statistic < -1e-5:
        raise EstimationError(
            "The null is not the full model with some parameters fixed or left out, so the test does not apply. "
            "Give the smaller model first, or compare models that are not nested with fl.rank."
        )
    for each in freed:
        if each.parameter.grid is not None:
            message = f"The likelihood has many peaks in {each.label}, so this p-value may be too small."
            warnings.warn(message, FitWarning, stacklevel=2)
    on_boundary = any(
        each.parameter.ends
        and ((key := (each.parameter.name, each.labels)) not in kept or kept[key].setting in each.parameter.ends)
        for each in freed
    )
    statistic, df = (statistic if statistic > 1e-8 else 0.0), len(freed)
    p_value = special.chdtrc(df, statistic)
    if on_boundary and statistic:
        p_value = (p_value + (special.chdtrc(df - 1, statistic) if df > 1 else 0)) / 2
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value})


def _by_element(problem: Problem) -> dict[Any, Any]:
    return {(each.parameter.name, each.labels): each for each in problem.assumptions}


def _contains(large: Problem, small: Problem) -> bool:
    lives = large.spec.life, small.spec.life
    same_family = lives[0].family == lives[1].family or all(life.family.power_hazard for life in lives)
    shares = [None if life.shares is None else life.shares.tolist() for life in lives]
    same_kind = type(large.spec.likelihood) is type(small.spec.likelihood) and shares[0] == shares[1]
    # A flaw can be left out only if it vanishes at an end of its parameters' ranges.
    forms = {flaw.form for flaw in small.spec.chain.flaws}
    added = [flaw for flaw in large.spec.chain.flaws if flaw.form not in forms]
    vanish = all(each.ends for flaw in added for each in flaw.parameters(lives[0]))
    own, other = _by_element(large), _by_element(small)

    def assumed(elements: dict[Any, Any], key: Any) -> Any:
        """None for a free parameter. One that a model lacks is as good as fixed: at its end, a shape at 1, else 0."""
        if key not in elements:
            return key[0], (*(own | other)[key].parameter.ends, float(key[0] == "shape"))[0]
        return None if elements[key].is_free else (elements[key].name, elements[key].setting)

    no_freer = all(assumed(own, key) in (None, assumed(other, key)) for key in own | other)
    kept = len(large.spec.chain.flaws) - len(added) == len(forms)
    return same_family and same_kind and kept and vanish and no_freer


def _cells_counted(spec: Spec) -> bytes | None:
    return spec.cells and spec.cells.counted.claims.tobytes()  # type: ignore[return-value]


def _comparable(fits: dict[Any, Fit], method: str) -> dict[Any, Fit]:
    (first_name, first), *others = ((name, record_of(fit).spec) for name, fit in fits.items())
    for fit in fits.values():
        require_true_likelihood(record_of(fit).spec, method)
    for name, spec in others:
        if _cells_counted(spec) != _cells_counted(first):
            raise DataError(
                f"{first_name!r} and {name!r} do not count the same cells of claims, so their likelihoods cannot be "
                "compared. Compare their forecasts with fl.backtest."
            )
        if not spec.table.same_data(first.table):
            raise DataError(
                f"{first_name!r} and {name!r} are fits of different data, or read them differently (exact ages against "
                "intervals, say), so their likelihoods cannot be compared. Fit each to the same rows and columns."
            )
    return fits
