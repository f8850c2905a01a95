"""Owners wait before they claim, and some units are defective at sale. After Park, Kim, Baek and Lie.

A fraction p fails at age 0, and the rest have a life with distribution G. A unit that fails at age x claims at
x + u * min(tau, w - x), where u is uniform on (0, 1), tau is the longest delay and w the warranty. A claim has then
come by age t with probability

    F(t) = p * min(1, t / tau) + (1 - p) * integral from 0 to t of min(1, (t - x) / min(tau, w - x)) dG(x).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fieldlife.findings import Finding, Kind
from fieldlife.flaws.flaw import Appearance, Fitted, Flaw, Stage
from fieldlife.life.bands import Bands
from fieldlife.life.curve import Curve
from fieldlife.life.life import Life
from fieldlife.life.values import Values
from fieldlife.maths import ops, quadrature
from fieldlife.maths.ops import Tensor
from fieldlife.maths.ranges import PROBABILITY, Range
from fieldlife.priors.assumptions import Assumed
from fieldlife.priors.parameter import Parameter
from fieldlife.priors.prior import Prior

_MOST_DELAYS = 5000
_FULL_WAIT = quadrature.gauss_legendre(16, crowding=3)
_SHORT_WAIT = quadrature.gauss_legendre(8)


@dataclass(frozen=True, eq=False)
class ClaimDelay(Flaw):
    stage = Stage.CLAIM
    caption = "usage life, without defects or delay"

    warranty: float
    period: float
    """The length of the periods in which claims are counted."""
    all_delayed: bool = True
    """False delays only the claims for defects."""

    def parameters(self, life: Life) -> list[Parameter]:
        claimed = (life.table.failures + 0.5) / (life.table.count.sum() + 1)
        # The likelihood has a kink at each whole period, and peaks between them.
        spacing = max(self.period / 4, self.warranty / _MOST_DELAYS)
        grid = spacing * np.array([0.001, 0.02, 0.1, 0.4, *np.arange(1, self.warranty / spacing)])
        defects, delay = (
            Prior("LogitNormal", mu=-6, sigma=3),
            Prior("LogNormal", mu=np.log(self.warranty / 12), sigma=1),
        )
        return [
            Parameter("defect_fraction", defects, PROBABILITY, start=special.logit(claimed / 10), ends=(0.0,)),
            Parameter("delay", delay, Range(0.0, self.warranty), start=special.logit(1 / 12), grid=grid),
        ]

    def apply(self, curve: Curve, values: Values) -> Curve:
        defects, delay = values["defect_fraction"], values["delay"]

        def failed_by(age: Tensor) -> Tensor:
            return curve.cdf(ops.log(ops.maximum(age, 1e-100 * self.warranty)))

        def claimed_by(age: Tensor) -> Tensor:
            age = ops.minimum(age, self.warranty)
            usage = self._after_waiting(failed_by, delay, age) if self.all_delayed else failed_by(age)
            return ops.minimum(defects * ops.minimum(age / delay, 1.0) + (1 - defects) * usage, 1.0)

        def log_pdf(log_age: Tensor) -> Tensor:
            """By differences, since the quadrature is of F itself."""
            age = ops.exp(log_age)
            width = 1e-3 * ops.minimum(ops.minimum(age, abs(self.warranty - age)), self.period)
            return ops.log((claimed_by(age + width) - claimed_by(age - width)) / (2 * width))

        return Curve(lambda log_age: ops.log1p(-claimed_by(ops.exp(log_age))), log_pdf=log_pdf)

    def _after_waiting(self, failed_by: Tensor, delay: Tensor, age: Tensor) -> Tensor:
        """The integral in F, taken by parts: the mean over u of G(the latest failure that claims by this age).

        That failure is at t - u * tau while that is below w - tau, and otherwise at w - (w - t) / (1 - u).
        """
        # The first kind: 1 / tau times the integral of G(x), for x from t - tau up to the lesser of t and w - tau.
        earliest = ops.maximum(age - delay, 0.0)
        span = ops.minimum(age, self.warranty - delay) - earliest
        full_wait = ops.sum_over(lambda at, weight: weight * failed_by(earliest + span * at), *_FULL_WAIT)

        # The second: u runs from 0 to 1 - (w - t) / tau. In log(1 - u) the integrand is smooth to the very end.
        left = ops.maximum(self.warranty - age, 1e-12 * delay)
        depth = ops.minimum(ops.log(left / delay), 0.0)

        def stretch(at: Tensor, weight: Tensor) -> Tensor:
            return weight * ops.exp(depth * at)

        def late(at: Tensor, weight: Tensor) -> Tensor:
            return stretch(at, weight) * failed_by(self.warranty - left / ops.exp(depth * at))

        short_wait = ops.sum_over(late, *_SHORT_WAIT) / ops.sum_over(stretch, *_SHORT_WAIT)
        return span / delay * full_wait - ops.expm1(depth) * short_wait

    def on_bands(self, amounts: Tensor, bands: Bands, values: Values) -> Tensor:
        """F as above, with each band's failures at its middle."""
        if bands.repeats:
            return super().on_bands(amounts, bands, values)
        defects, delay, middle = values["defect_fraction"], values["delay"], bands.start + bands.width / 2
        if self.all_delayed:
            longest = ops.minimum(delay, ops.maximum(bands.warranty - middle, 1e-9))
            waited = (bands.other_end - middle[:, None]) / longest[..., None]
            claimed_by = (amounts[..., None] * ops.minimum(ops.maximum(waited, 0.0), 1.0)).sum(axis=-2)
            amounts = bands.rises(bands.from_other_axis(claimed_by))
        return defects * bands.rises(ops.minimum(ops.exp(bands.log_end) / delay, 1.0)) + (1 - defects) * amounts

    def appearance(self, values: Values) -> Appearance:
        return Appearance(is_life=False, note="Claims, which include the defects and come after a delay.")

    @property
    def form(self) -> tuple[Any, ...]:
        return type(self), self.all_delayed, self.warranty

    def before_fit(self, life: Life, assumed: Assumed) -> Iterator[Finding]:
        note = "Scale, B-lives, reliability and hazard are of the usage life, without the units defective at sale."
        yield Finding(Kind.NOTE, note)

    def after_fit(self, life: Life, assumed: Assumed, fitted: Fitted) -> Iterator[Finding]:
        if fitted.method == "nuts" or not assumed["delay"][0].is_free:
            return
        delay = fitted.point["delay"].item()
        if delay < self.period / 20:
            yield Finding(
                Kind.WARNING,
                "The estimate of delay is on its boundary, at about 0: the data show no delay. Consider Lifetime.",
            )
        elif delay > self.warranty - self.period:
            yield Finding(
                Kind.WARNING,
                "The estimate of delay is on its boundary, the whole warranty, where defects cannot be told from "
                "usage failures. Give delay= a value or a prior.",
            )
