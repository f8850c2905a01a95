"""The plots that only the shared frailty model has."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fieldlife.inference.estimate import Estimate
from fieldlife.models.frailty_quantities import FrailtyQuantities
from fieldlife.results.quantities import Chart


def _typical_ages(estimate: Estimate) -> list[float]:
    ages = estimate.spec.table.time
    return [float(f"{age:.2g}") for age in np.quantile(ages[ages > 0], [0.5, 0.75, 0.95])]


def _by_age(frame: pd.DataFrame, level: str) -> pd.DataFrame:
    return frame.set_axis(frame.index.get_level_values(level))


def _survival(estimate: Estimate) -> Chart:
    own, (young, _, old) = FrailtyQuantities(estimate), _typical_ages(estimate)
    most, ages = (
        max(2, int(np.quantile(estimate.spec.table.repairs, 0.95))),
        np.linspace(young, max(old, 2 * young), 60),
    )
    curves = {
        f"{count} repair{'s' * (count != 1)}": _by_age(own.survival_given_repairs(ages, repairs=count, by=young), "t")
        for count in (0, most // 2, most)
    }
    return Chart(f"Survival after repairs by age {young:g}", "Age", "Probability of surviving", curves)


def _among_survivors(
    estimate: Estimate, quantity: Callable[[np.ndarray, float], pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    return {
        f"lasting to {age:g}": _by_age(quantity(np.linspace(age / 60, age, 60), age), "by")
        for age in _typical_ages(estimate)
    }


def _mean_repairs(estimate: Estimate) -> Chart:
    curves = _among_survivors(estimate, lambda by, age: FrailtyQuantities(estimate).repair_mean(by, survived=age))
    return Chart("Repairs of the systems that last", "Age", "Mean repairs so far", curves)


def _no_repair(estimate: Estimate) -> Chart:
    own = FrailtyQuantities(estimate)
    curves = _among_survivors(estimate, lambda by, age: own.repair_probability(0, by=by, survived=age))
    return Chart("Systems that last without a repair", "Age", "Probability of no repair so far", curves)


CHARTS = {"survival_given_repairs": _survival, "mean_repairs": _mean_repairs, "no_repair": _no_repair}
