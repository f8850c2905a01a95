"""Weak units and thresholds: coverage where the data identify them, warnings where they do not, and the search."""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import fieldlife as fl
from calibration import peak_search
from calibration.fleet_fits import seed_from
from calibration.journal import Journal, Result, seeded
from calibration.setting import Row, Setting, marked, percent, within

REPLICATES, PROBLEMS, STARTS = 200, 120, 25
UNIDENTIFIED = re.compile(r"cannot tell weak_fraction")
METHODS = "mle", "bayes"
_SAME_HEIGHT = 0.01


class Case(NamedTuple):
    description: str
    units: int
    end: float
    truth: dict[str, Any]
    fitted: str | None = None
    """The population that is fitted, if it is not the true one."""
    replicates: int = REPLICATES

    def quantities(self) -> dict[str, float]:
        known = {name: self.truth[name] for name in ("weak_fraction", "threshold") if name in self.truth}
        return known | ({"B10": life} if np.isfinite(life := b10(**self.truth)) else {})


def b10(
    shape: float,
    scale: float,
    population: str = "single",
    weak_fraction: float = 0.0,
    weak_shape: float = 1.0,
    weak_scale: float = 1.0,
    threshold: float = 0.0,
) -> float:
    def failed(age: float) -> float:
        main, p = stats.weibull_min.cdf(age, shape, threshold, scale), weak_fraction
        weak = stats.weibull_min.cdf(age, weak_shape, 0, weak_scale)
        mixed = {"limited": p * main, "mixture": p * weak + (1 - p) * main, "bathtub": 1 - (1 - p * weak) * (1 - main)}
        return mixed.get(population, main)

    return optimize.brentq(lambda age: failed(age) - 0.1, 0, 100 * scale) if failed(100 * scale) > 0.1 else np.inf


def one_data_set(case: Case, with_intervals: bool, rng: np.random.Generator) -> Result:
    data = fl.simulate.lifetime(case.units, end=case.end, **case.truth, random_seed=rng)
    population = case.fitted or case.truth.get("population")
    model = fl.Lifetime(data, time="time", event="event", population=population, threshold="threshold" in case.truth)
    sample = partial(model.sample, chains=1, cores=1, random_seed=seed_from(rng), progressbar=False)
    result: Result = {}
    for method, fit_it in zip(METHODS, (model.mle, sample), strict=True):
        try:
            fit = fit_it()
        except fl.EstimationError:
            result[f"{method} refused"] = True
            continue
        result[f"{method} warned"] = any(map(UNIDENTIFIED.search, fit.diagnose()))
        if with_intervals:
            table = pd.concat([fit.summary(), fit.quantile(0.1).set_axis(["B10"])])
            for name, truth in case.quantities().items():
                result[f"{method} {name}"] = table.loc[name, "lower"] <= truth <= table.loc[name, "upper"]
    return result


def _column(results: pd.DataFrame, name: str) -> pd.Series:
    """Of the data sets that have it."""
    return results.get(name, pd.Series()).dropna().astype(bool)


def _coverage(case: Case, replicates: int, seed: int, journal: Journal) -> tuple[list[Row], str]:
    results, failed = journal.run(seeded(partial(one_data_set, case, True), replicates, seed))
    if results.empty:
        return [], failed
    rows = []
    for name, truth in case.quantities().items():
        held = [_column(results, f"{method} {name}") for method in METHODS]
        shown = [percent(each.mean()) if each.size > replicates / 2 else "" for each in held]
        rows.append([f"`{name}`", f"{truth:.4g}", *shown, "", ""])
    warned = " and ".join(within(_column(results, f"{method} warned").mean()) for method in METHODS)
    rows[0][-2:] = str(_column(results, "mle refused").size), warned * ("population" in case.truth)
    return rows, failed


def _warnings(case: Case, replicates: int, seed: int, journal: Journal) -> tuple[list[Row], str]:
    results, failed = journal.run(seeded(partial(one_data_set, case, False), replicates, seed))
    if results.empty:
        return [], failed
    refused = [_column(results, f"{method} refused").size for method in METHODS]
    told = [_column(results, f"{method} warned").sum() + count for method, count in zip(METHODS, refused, strict=True)]
    return [[within(refused[0] / len(results)), *(within(each / len(results), lowest=90) for each in told)]], failed


def one_search(kind: str, rng: np.random.Generator) -> Result:
    problem = peak_search.random_problem(kind, rng)
    found = peak_search.search(problem, STARTS if kind in ("mixture", "bathtub") else STARTS // 4, rng)
    result: Result = {"kind": kind, "peak": found.peak, "highest": found.highest}
    try:
        fit = problem.model().mle()
    except fl.EstimationError:
        return result | {"loglik": np.nan, "warned": True}
    return result | {"loglik": fit.loglik, "warned": bool(fit.diagnose())}


def _search(replicates: int, seed: int, journal: Journal) -> tuple[list[Row], str]:
    kinds = peak_search.KINDS
    jobs = {
        str(each): partial(one_search, kinds[each % len(kinds)], np.random.default_rng([seed, each]))
        for each in range(replicates)
    }
    results, failed = journal.run(jobs)
    rows = []
    for kind, own in results.groupby("kind", sort=False) if len(results) else ():
        gain, refused = own["loglik"] - own["peak"], own["loglik"].isna()
        has_maximum = own["peak"] > own["highest"] - _SAME_HEIGHT
        agreed = [
            len(own),
            (gain.abs() <= _SAME_HEIGHT).sum(),
            (gain > _SAME_HEIGHT).sum(),
            (refused & ~has_maximum).sum(),
        ]
        missed = [(gain < -_SAME_HEIGHT).sum(), (refused & has_maximum).sum()]
        rows.append([str(kind), *map(str, agreed), *(marked(str(count), not count) for count in missed)])
    return rows, failed


_LIMITED = {"population": "limited", "shape": 1.5, "scale": 300}
_TWO_LIVES = {"shape": 4, "scale": 1000, "weak_shape": 1.2, "weak_scale": 40}
IDENTIFIED = {
    "limited": Case(
        "300 units, of which 20% can fail, watched until nearly all of those have.",
        300,
        1000,
        _LIMITED | {"weak_fraction": 0.2},
    ),
    "rare": Case(
        "4,000 units, of which 0.5% can fail: about 20 failures.", 4000, 1500, _LIMITED | {"weak_fraction": 0.005}
    ),
    "mixture": Case(
        "200 units, of which 20% are weak; a fifth survive.",
        200,
        1100,
        _TWO_LIVES | {"population": "mixture", "weak_fraction": 0.2},
    ),
    "bathtub": Case(
        "400 units, of which 8% are weak, watched until a third have worn out.",
        400,
        800,
        _TWO_LIVES | {"population": "bathtub", "weak_fraction": 0.08},
    ),
    "threshold": Case(
        "100 failures, with a threshold of 500, a scale of 1,000 and a shape of 2.",
        100,
        np.inf,
        {"shape": 2, "scale": 1000, "threshold": 500},
        replicates=1000,  # Its coverage is near the lower limit, which 200 cannot resolve.
    ),
    "threshold-early": Case(
        "The same with a shape of 0.7, where there is no maximum.",
        100,
        np.inf,
        {"shape": 0.7, "scale": 1000, "threshold": 500},
    ),
}
UNIDENTIFIABLE = {
    "too-soon": Case(
        "1,000 units, of which 20% can fail, watched until a quarter of those have.",
        1000,
        130,
        _LIMITED | {"weak_fraction": 0.2},
    ),
    "none": Case(
        "100 failures from one Weibull, fitted as a mixture.", 100, np.inf, {"shape": 2, "scale": 1000}, "mixture"
    ),
}
SETTINGS = [
    *(
        Setting(
            f"population-{name}",
            table,
            case.description,
            partial(run, case),
            replicates=case.replicates,
            resumable=True,
        )
        for cases, table, run in [(IDENTIFIED, "populations", _coverage), (UNIDENTIFIABLE, "unidentified", _warnings)]
        for name, case in cases.items()
    ),
    Setting(
        "population-search",
        "peaks",
        "Random problems of 60 to 400 units, of any family; half have late entry, inspections or a covariate.",
        _search,
        replicates=PROBLEMS,
        resumable=True,
    ),
]
