"""Fit one model for each of many parts."""

import hashlib
import warnings
from collections import defaultdict
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from fieldlife import arguments as check
from fieldlife.errors import FitWarning
from fieldlife.studies import fitting
from fieldlife.studies.pool import Job, run_jobs

if TYPE_CHECKING:
    from fieldlife.fit import Fit

Name = TypeVar("Name", bound=Hashable)


def fit_many(
    models: Mapping[Name, Any],
    method: str = "nuts",
    *,
    random_seed: fitting.Seed = None,
    executor: Executor | None = None,
    progressbar: bool | None = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
) -> "dict[Name, Fit | Exception]":
    """Fit each part's model. A part that fails does not stop the others.

    Parameters
    ----------
    models : dict
        Each part's model, or a function without arguments that builds it. With a function, bad data fail
        that part alone.
    method : {"nuts", "mle", "map"}
    random_seed : int or numpy.random.Generator
        A part's draws depend on this and on its name, not on the other parts or the executor.
    executor : concurrent.futures.Executor
        Where to fit, such as Dask's ``client.get_executor()``. By default, in this process, and in a process
        per core once the work repays starting them.
    progressbar : bool
        By default the bar shows on a terminal and in a notebook.
    draws, tune, chains, target_accept
        As in ``sample``.

    Returns
    -------
    dict
        Each part's `Fit`, or the exception that stopped it, in the order given.

    Warns
    -----
    FitWarning
        One names the parts that failed, and one those whose ``diagnose()`` has findings.

    Examples
    --------
    >>> import fieldlife as fl
    >>> data = {"pump": fl.simulate.lifetime(random_seed=1), "fan": fl.simulate.lifetime(random_seed=2)}
    >>> fits = fl.fit_many({part: fl.Lifetime(rows, time="time") for part, rows in data.items()}, "mle")
    >>> {part: fit.method for part, fit in fits.items()}
    {'pump': 'mle', 'fan': 'mle'}
    """
    if not isinstance(models, Mapping):
        raise TypeError(f"models must be a dict of models by name, not {type(models).__name__}.")
    for name, model in models.items():
        if not (fitting.is_model(model) or callable(model)):
            raise TypeError(
                f"models[{name!r}] must be a model or a function that builds one, not {type(model).__name__}."
            )
    check.option("method", method, fitting.METHODS)
    sampling = fitting.checked_sampling(draws, tune, chains, target_accept)
    root = fitting.root_seed(random_seed)

    jobs = (_job(model, method, _part_seed(root, name), sampling) for name, model in models.items())
    results = run_jobs(jobs, len(models), label="Fitting", executor=executor, progressbar=progressbar)
    fits = dict(zip(models, results, strict=True))
    for message in _notices(fits):
        warnings.warn(message, FitWarning, stacklevel=2)
    return fits


def _part_seed(root: int, name: Hashable) -> int:
    return fitting.child_seed(root, int.from_bytes(hashlib.sha256(ascii(str(name)).encode()).digest()))


def _job(model: Any, method: str, seed: int, sampling: fitting.Sampling) -> Job:
    if not fitting.is_model(model):
        try:
            model = model()
        except Exception as error:
            return partial(fitting.fail, error)
    return partial(fitting.fit_one, model, method, seed, sampling)


def _notices(fits: Mapping[Any, Any]) -> list[str]:
    failed, doubtful, notices = defaultdict(list), [], []
    for name, fit in fits.items():
        if isinstance(fit, Exception):
            failed[fitting.reason(fit)].append(str(name))
        elif fit.diagnose():
            doubtful.append(str(name))
    if failed:
        lines = "".join(f"\n- {', '.join(names)}: {reason}" for reason, names in failed.items())
        notices.append(
            f"{sum(map(len, failed.values()))} of {len(fits)} parts could not be fitted, "
            f"and have the error in place of a fit:{lines}"
        )
    if doubtful:
        notices.append(
            f"{len(doubtful)} of {len(fits)} fits have findings. Read diagnose() for each of: {', '.join(doubtful)}."
        )
    return notices
