"""Coverage over simulated lots, for single groups and for a new one, where the model is true and where it is not."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import fieldlife as fl
from calibration.fleet_fits import POOR_MIXING, seed_from, warned
from calibration.journal import Journal, Result, seeded
from calibration.setting import Row, Setting, percent

SHAPE, SCALE, GROUP_SD = 2.0, 1000.0, 0.3
NEW_LOTS = 200
"""Of each data set's lots, so many more are simulated and never shown to the fit."""

DrawEffects = Callable[[np.random.Generator, int], np.ndarray]


def normal(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.normal(0, GROUP_SD, size)


def skewed(rng: np.random.Generator, size: int) -> np.ndarray:
    """The same sd, but most lots are good and a few are much worse."""
    return GROUP_SD * (1 - rng.exponential(size=size))


def b10(scale: Any, shape: Any) -> Any:
    return scale * (-np.log(0.9)) ** (1 / shape)


def one_data_set(
    lots: int, sizes: tuple[int, int], end: float, effects: DrawEffects, shape_sd: float, rng: np.random.Generator
) -> Result:
    """Lots turn about their B10 here, which is not the age about which the model turns them."""
    shapes = SHAPE * np.exp(rng.normal(0, shape_sd, lots + NEW_LOTS))
    truth = b10(SCALE, SHAPE) * np.exp(effects(rng, lots + NEW_LOTS))
    lot = np.arange(lots).repeat(np.exp(rng.uniform(*np.log(sizes), lots)).round().astype(int))
    life = (truth / b10(1, shapes))[lot] * rng.weibull(shapes[lot])
    data = pd.DataFrame({"lot": lot, "time": life.clip(max=end), "event": life < end})
    model = fl.Lifetime(data, time="time", event="event", groups="lot", pool=["scale", *["shape"] * bool(shape_sd)])
    fit = model.sample(chains=2, cores=1, random_seed=seed_from(rng), progressbar=False)

    def holds(limits: Any, value: Any) -> Any:
        return np.asarray((limits["lower"] <= value) & (value <= limits["upper"]))

    each = holds(fit.quantile(0.1, at={"lot": range(lots)}), truth[:lots])
    is_bare = np.bincount(lot, data["event"]) == 0
    return {
        "each": each.mean(),
        "bare": int(is_bare.sum()),
        "bare_held": int(each[is_bare].sum()),
        "new": holds(fit.quantile(0.1, at={"lot": "new"}).iloc[0], truth[lots:]).mean(),
        "typical": float(holds(fit.quantile(0.1).iloc[0], b10(SCALE, SHAPE))),
        "group_sd": float(holds(fit.summary().loc["group_sd"], GROUP_SD)),
        "warnings": fit.diagnose(),
    }


def _run(design: tuple[Any, ...], replicates: int, seed: int, journal: Journal) -> tuple[list[Row], str]:
    results, failed = journal.run(seeded(partial(one_data_set, *design), replicates, seed))
    if results.empty:
        return [], failed
    bare = results["bare"].sum()
    of_bare = f"{percent(results['bare_held'].sum() / bare)} of {bare:,}" if bare >= 100 else ""
    each, new, typical, spread = (percent(results[name].mean()) for name in ("each", "new", "typical", "group_sd"))
    shares = warned(results, POOR_MIXING).mean(), results["warnings"].map(bool).mean()
    return [[each, of_bare, new, typical, spread, *(f"{100 * share:.1f}" for share in shares)]], failed


_CASES = {
    "few-failures": ("30 lots of 5 to 60 units, of which 7% fail.", (30, (5, 60), 250, normal, 0)),
    "few-lots": ("6 lots of 50 to 200 units, of which a quarter fail.", (6, (50, 200), 500, normal, 0)),
    "shapes": (
        "20 lots of 10 to 100 units; log shape varies with sd 0.2, and is pooled.",
        (20, (10, 100), 600, normal, 0.2),
    ),
    "skewed": ("30 lots of 10 to 100 units, whose effects are skewed and not normal.", (30, (10, 100), 400, skewed, 0)),
}
SETTINGS = [
    Setting(f"lots-{name}", "lots", text, partial(_run, design), resumable=True)
    for name, (text, design) in _CASES.items()
]
