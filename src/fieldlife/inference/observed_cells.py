"""A fleet's random effects and its cells, as variables of a PyMC model."""

import numpy as np
import pytensor.tensor as pt

from fieldlife.compatibility import quietly
from fieldlife.inference.observed import add_dim
from fieldlife.life.values import Values
from fieldlife.likelihood.spec import Spec
from fieldlife.priors.effects import HEAVY_TAILS

pm = quietly("pymc")


def add_effects(spec: Spec, values: Values) -> Values:
    """Each set is not centred: it is its sd times standard variables, whose name ends in "_z"."""
    found = {}
    for effects in spec.effects:
        name, dim = effects.shown_as, add_dim(*effects.dim)
        own = {"dims": dim} if effects.basis is None else {"shape": effects.size}
        z = pm.StudentT(f"{name}_z", nu=HEAVY_TAILS, **own) if effects.heavy_tails else pm.Normal(f"{name}_z", **own)
        parts = pt.sqrt(effects.variance(values)) * pt.specify_shape(z, effects.size)
        found[effects.name] = pm.Deterministic(name, effects.of_parts(parts), dims=dim)
    return found


def observe_cells(spec: Spec, values: Values) -> None:
    """``claims`` has a Poisson count for each cell. What else the claims say is a potential for each kind."""
    cells = spec.cells
    assert cells is not None
    dim = add_dim("cell", np.arange(cells.counted.claims.size))
    pm.Poisson("claims", cells.cell_means(cells.factors(spec.chain, values)), observed=cells.counted.claims, dims=dim)
    for name, term in cells.terms(spec.chain, values):
        if name != "claims":
            pm.Potential(f"{name}_likelihood", term)
