"""The counts of unreported failures as discrete variables of a PyMC model, and their Gibbs update."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fieldlife.inference.stacks import quietly
from fieldlife.ops import Tensor

pm = quietly("pymc")
_BlockedStep: Any = quietly("pymc.step_methods.compound").BlockedStep


def add_counts(causes: Sequence[str], silent: np.ndarray, unreported: list[Tensor], no_report: Tensor) -> None:
    """Split the silent parts into failures and survivors, and the failures by cause.

    Times the summed-out likelihood, these binomials give the likelihood of the complete data. Chaining them, rather
    than using one multinomial, lets PyMC's own Metropolis step move each count alone.
    """
    left = pm.Binomial(
        "failed_silently", n=silent, p=pm.math.clip(sum(unreported) / no_report, 0, 1), shape=silent.shape
    )
    totals = []
    for m in range(len(unreported) - 1):
        own = pm.Binomial(
            f"failed_silently_{m}",
            n=left,
            p=unreported[m] / (sum(unreported[m:]) + 1e-300),
            shape=silent.shape,
        )
        totals.append(own.sum())
        left = left - own
    if causes:
        pm.modelcontext(None).add_coords({"cause": list(causes)})
        pm.Deterministic("unreported", pm.math.stack([*totals, left.sum()]), dims="cause")
    else:
        pm.Deterministic("unreported", left.sum())


class RedrawCounts(_BlockedStep):
    """Draws the counts from their binomials, which are their exact distribution given the parameters."""

    name = "redraw_counts"
    default_blocked = True

    def __init__(self, vars: Any = None, model: Any = None, **options: Any) -> None:
        counts = [variable for variable in model.free_RVs if variable.dtype.startswith("int")]
        self.vars = [model.rvs_to_values[variable] for variable in counts]
        self.rng = np.random.default_rng()
        self._parameters = [
            model.compile_fn(
                model.replace_rvs_by_values(variable.owner.op.dist_params(variable.owner)),
                inputs=model.value_vars,
                on_unused_input="ignore",
            )
            for variable in counts
        ]

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[Any]]:
        point = dict(point)
        for variable, parameters in zip(self.vars, self._parameters, strict=True):
            point[variable.name] = self.rng.binomial(*parameters(point))
        return point, [{}]
