"""Simulation studies: how near the truth a method comes, and how often its intervals hold it."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.errors import DataError, EstimationError, FitWarning
from fieldlife.studies import fitting, replicate
from fieldlife.studies.pool import Job, run_jobs
from fieldlife.studies.replicate import Plan, Record

# When this many first replicates all stumble on a name or an argument, the fault is in the call.
_TRIAL_REPLICATES = 20
_REASONS_SHOWN = 5


def study(
    make_model: Callable[[np.random.Generator], Any],
    truth: Mapping[str, float] | None = None,
    *,
    replicates: int = 200,
    methods: str | Sequence[str] = ("mle", "nuts"),
    random_seed: fitting.Seed = None,
    executor: Executor | None = None,
    prob: float = 0.95,
    at: Mapping[str, Any] | None = None,
    notation: str | None = None,
    detail: bool = False,
    progressbar: bool | None = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
) -> pd.DataFrame:
    """Fit many simulated data sets, and measure the bias, error and coverage of each method.

    Parameters
    ----------
    make_model : function
        Takes a ``numpy.random.Generator`` and returns a model of data simulated with it. With
        ``truth=None`` it returns the model and the truth that it drew. It runs in the calling process.
    truth : dict
        True values, by row of ``summary()`` or by B-life: ``"shape"``, ``"B10"``, ``"B10[seal]"``.
    replicates : int
        Data sets. Every method fits the same ones, and a longer study begins with those of a shorter.
    methods : str or sequence of {"mle", "profile", "map", "nuts"}
        ``"profile"`` is the MLE with profile-likelihood intervals.
    random_seed : int or numpy.random.Generator
    executor, progressbar, draws, tune, chains, target_accept
        As in `fit_many`.
    prob : float
        The intervals' probability.
    at : dict
        One value for each covariate, at which B-lives are taken.
    notation : {"paper"}
        Whether ``truth`` uses the paper's symbols.
    detail : bool
        Return a row for each replicate, in place of the averages.

    Returns
    -------
    pandas.DataFrame
        By ``method`` and ``quantity``: ``truth`` and ``mean`` (of the true values and the estimates);
        ``bias``, ``mse`` and ``coverage``, each with its Monte Carlo error (``bias_mcse`` and so on); the
        ``fits`` that these rest on, how many of those ``warned``, and how many more ``failed``.
        ``attrs["failures"]`` counts the failed replicates by method and reason.

        With ``detail``, by ``method``, ``quantity`` and ``replicate``: ``truth``, ``estimate``, ``lower``,
        ``upper``, ``rank`` (the share of a parameter's NUTS draws below the truth), ``warned`` and ``error``.

    Warns
    -----
    FitWarning
        When fits failed, with the reasons.

    Examples
    --------
    >>> import fieldlife as fl
    >>> def make_model(rng):
    ...     return fl.Lifetime(fl.simulate.lifetime(50, shape=2, random_seed=rng), time="time")
    >>> table = fl.study(make_model, {"shape": 2, "B10": 324.6}, replicates=10, methods="mle", random_seed=1)
    >>> table["fits"].to_dict()
    {('mle', 'shape'): 10, ('mle', 'B10'): 10}
    """
    if not callable(make_model):
        raise TypeError("make_model must be a function that takes a random generator and returns a model.")
    methods = tuple(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    for method in methods or [methods]:
        check.option("method", method, replicate.METHODS)
    check.option("notation", notation, (None, "paper"))
    replicates, prob = check.whole("replicates", replicates), check.probability(prob)
    plan = Plan(methods, prob, at, notation, fitting.checked_sampling(draws, tune, chains, target_accept))
    fixed = None if truth is None else replicate.checked_truth(truth)
    root = fitting.root_seed(random_seed)
    truths: dict[int, dict[str, float]] = {}

    def jobs() -> Iterator[Job]:
        for number in range(replicates):
            try:
                made = make_model(np.random.default_rng(fitting.child_seed(root, number, 0)))
            except (DataError, EstimationError) as error:
                yield partial(fitting.fail, error)
                continue
            model, truths[number] = _model_and_truth(made, fixed)
            yield partial(replicate.measure, model, truths[number], fitting.child_seed(root, number, 1), plan)

    results = run_jobs(
        jobs(),
        replicates,
        label="Simulating",
        executor=executor,
        progressbar=progressbar,
        on_result=partial(_stop_at_a_faulty_call, min(replicates, _TRIAL_REPLICATES)),
    )
    if not truths:
        raise results[0]
    unknown = fixed or {name: np.nan for drawn in truths.values() for name in drawn}
    records = [
        replicate.failed(plan, truths.get(number, unknown), result) if isinstance(result, Exception) else result
        for number, result in enumerate(results)
    ]
    table = _by_replicate(records)
    failures = _failures(table)
    if failures:
        warnings.warn(_failure_notice(failures, replicates), FitWarning, stacklevel=2)
    table = table.set_index(["method", "quantity", "replicate"]) if detail else _averages(table)
    table.attrs["failures"] = failures
    return table


def _model_and_truth(made: Any, fixed: dict[str, float] | None) -> tuple[Any, dict[str, float]]:
    if fixed is not None and fitting.is_model(made):
        return made, fixed
    if fixed is None and isinstance(made, tuple | list) and len(made) == 2 and fitting.is_model(made[0]):
        return made[0], replicate.checked_truth(made[1])
    wanted = "(model, truth) when truth is None" if fixed is None else "a model alone when truth is given"
    raise TypeError(f"make_model must return {wanted}, but it returned a {type(made).__name__}.")


def _stop_at_a_faulty_call(trial: int, results: Mapping[int, Any]) -> None:
    """Raise early for a misspelt quantity. One replicate proves nothing, as its data may lack a cause."""
    if not all(number in results for number in range(trial)):
        return
    errors: dict[str, list[Exception | None]] = {}
    for number in range(trial):
        for record in () if isinstance(results[number], Exception) else results[number]:
            if not isinstance(record.error, EstimationError):
                errors.setdefault(record.quantity, []).append(record.error)
    for first, *rest in errors.values():
        if isinstance(first, ValueError) and all(isinstance(error, ValueError) for error in rest):
            raise first


def _by_replicate(records: list[list[Record]]) -> pd.DataFrame:
    table = pd.DataFrame(
        [
            (*record[:-1], None if record.error is None else fitting.reason(record.error), number)
            for number, some in enumerate(records)
            for record in some
        ],
        columns=[*Record._fields, "replicate"],
    )
    for column in "method", "quantity":
        table[column] = pd.Categorical(table[column], table[column].unique())
    return table.sort_values(["method", "quantity", "replicate"])


def _averages(table: pd.DataFrame) -> pd.DataFrame:
    good = table["error"].isna()
    miss = table["estimate"] - table["truth"]
    held = table["truth"].between(table["lower"], table["upper"]).astype(float).where(good)
    scores = table.assign(mean=table["estimate"], bias=miss, mse=miss**2, coverage=held, failed=~good)
    groups = scores.groupby(["method", "quantity"], observed=True)
    averages = groups[["truth", "mean"]].mean()
    for column in "bias", "mse", "coverage":
        averages[column], averages[f"{column}_mcse"] = groups[column].mean(), groups[column].sem()
    return averages.assign(fits=groups["coverage"].count()).join(groups[["warned", "failed"]].sum())


def _failures(table: pd.DataFrame) -> dict[str, dict[str, int]]:
    failed = table.dropna(subset="error").drop_duplicates(["method", "replicate", "error"])
    return {
        str(method): dict(Counter(rows["error"]).most_common())
        for method, rows in failed.groupby("method", observed=True)
    }


def _failure_notice(failures: Mapping[str, Mapping[str, int]], replicates: int) -> str:
    lines = ["Some fits failed. The figures rest on the others alone, which may flatter the method."]
    for method, reasons in failures.items():
        lines += [f"- {method}, {count} of {replicates}: {why}" for why, count in reasons.items()][:_REASONS_SHOWN]
        if len(reasons) > _REASONS_SHOWN:
            lines.append(f"- {method}: {len(reasons) - _REASONS_SHOWN} more reasons, in attrs['failures'].")
    return "\n".join(lines)
