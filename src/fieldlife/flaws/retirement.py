"""Units leave service unrecorded, a fraction r in each period, so a claim at age t has density f(t) (1 - r)^t."""

from collections.abc import Iterator
from dataclasses import dataclass

from fieldlife.findings import Finding, Kind
from fieldlife.flaws.banded import BandedFlaw
from fieldlife.flaws.flaw import Appearance, Stage
from fieldlife.life.bands import Bands
from fieldlife.life.life import Life
from fieldlife.life.values import Values
from fieldlife.maths import ops
from fieldlife.maths.ops import Tensor
from fieldlife.maths.ranges import PROBABILITY
from fieldlife.priors.assumptions import Assumed
from fieldlife.priors.parameter import Parameter


@dataclass(frozen=True, eq=False)
class Retirement(BandedFlaw):
    stage = Stage.CLAIM

    def parameters(self, life: Life) -> list[Parameter]:
        return [Parameter("retirement", None, PROBABILITY, start=-5.0, ends=(0.0,), resolution=10.0)]

    def on_bands(self, amounts: Tensor, bands: Bands, values: Values) -> Tensor:
        return amounts * ops.exp(ops.log1p(-values["retirement"]) * ops.exp(bands.log_middle))

    def appearance(self, values: Values) -> Appearance:
        return Appearance(is_life=False, note="Claims, which retired units no longer make.")

    def before_fit(self, life: Life, assumed: Assumed) -> Iterator[Finding]:
        reason = "Claims alone cannot tell units that have retired from a failure rate that falls with age."
        yield Finding(Kind.NOTE, f"{reason} The life therefore rests on what is assumed of retirement.")
        if assumed["retirement"][0].is_free:
            yield Finding(Kind.NO_MAXIMUM, f"{reason} Give retirement= a number.")
