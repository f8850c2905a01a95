"""A test at raised stress: life in use is ``factor`` times life on test, so S_test(t) = S(factor * t).

All units share the one factor, whose doubt no amount of testing removes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldlife.errors import DataError
from fieldlife.findings import Finding, Kind
from fieldlife.flaws.flaw import Appearance, Flaw, Stage
from fieldlife.life.curve import Curve
from fieldlife.life.life import Life
from fieldlife.life.values import Values
from fieldlife.maths import ops
from fieldlife.maths.ops import Tensor
from fieldlife.priors.assumptions import Assumed
from fieldlife.priors.parameter import Parameter


def hastened(curve: Curve, log_factor: Tensor) -> Curve:
    return Curve(
        lambda log_age: curve.log_sf(log_age + log_factor),
        log_hazard=lambda log_age: curve.log_hazard(log_age + log_factor) + log_factor,
    )


def require_factor(assumed: Assumed) -> None:
    if not assumed["factor"][0].given:
        raise DataError(
            "Give factor=, as a number or a Prior such as Prior.between(10, 20): a test at one stress cannot "
            "estimate it. Or give stress= and use=."
        )


@dataclass(frozen=True, eq=False)
class SharedFactor(Flaw):
    stage = Stage.TEST
    caption = "use conditions"

    def parameters(self, life: Life) -> list[Parameter]:
        return [Parameter("factor", resolution=np.inf)]

    def prepared(self, life: Life, assumed: Assumed) -> Flaw:
        require_factor(assumed)
        return self

    def apply(self, curve: Curve, values: Values) -> Curve:
        return hastened(curve, ops.log(values["factor"]))

    def appearance(self, values: Values) -> Appearance:
        return Appearance(log_stretch=ops.log(values["factor"]))

    def before_fit(self, life: Life, assumed: Assumed) -> Iterator[Finding]:
        anchor = assumed["anchor"][0]
        if not assumed["factor"][0].is_free:
            return
        yield Finding(
            Kind.ALTERNATIVE, "Or set per_unit=True for the paper's reading, in which each unit has its own factor."
        )
        if anchor.is_free:
            yield Finding(
                Kind.NO_MAXIMUM,
                "A test at one stress sees only life in use divided by the factor, and cannot separate the two.",
            )
        if anchor.is_free and not anchor.is_restated:
            yield Finding(Kind.NOTE, "its posterior is its prior: the test cannot inform it", "factor")
