"""Kong and Park's second step: one factor for the whole test, given the life that per-unit factors led to.

Its density is the prior's times the likelihood of a shared factor, with the life held at its estimate.
"""

import numpy as np
from scipy import special

from fieldlife.flaws.chain import Chain
from fieldlife.flaws.factor import SharedFactor
from fieldlife.flaws.unit_factors import factor_nodes
from fieldlife.life.values import Row, Values, chunks, size_of
from fieldlife.likelihood.spec import Latents, Spec
from fieldlife.priors.assumptions import Assumed


class CommonFactor(Latents):
    def expected(self, spec: Spec, assumed: Assumed, values: Values) -> Values:
        if "factor" in values:
            return {}
        return {"factor": np.full((size_of(values), 1), np.dot(*_density(spec, assumed, values)))}

    def draw(self, spec: Spec, assumed: Assumed, values: Values, rng: np.random.Generator) -> Values:
        if "factor" in values:
            return {}
        factors, chances = _density(spec, assumed, values)
        return {"factor": np.interp(rng.uniform(size=(size_of(values), 1)), chances.cumsum() - chances / 2, factors)}

    def rows(self, spec: Spec, values: Values) -> list[Row]:
        is_drawn = "factor" in values and spec.chain.flaw_parameters[0].integrated
        return [Row("factor", values["factor"][:, 0], latent=True)] if is_drawn else []


def _density(spec: Spec, assumed: Assumed, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Factors on a grid, and their probabilities."""
    log_factors, weights = factor_nodes(assumed["factor"][0], 1201)
    life = {name: np.median(each, axis=0, keepdims=True) for name, each in values.items()}
    shared = Chain.of(spec.life, [SharedFactor()])
    with np.errstate(all="ignore"):
        log_likelihood = [
            spec.likelihood.total(shared, life | {"factor": np.exp(log_factors[some, None])})
            for some in chunks(log_factors.size, spec.table.time.size)
        ]
    return np.exp(log_factors), special.softmax(np.concatenate(log_likelihood) + np.log(weights))
