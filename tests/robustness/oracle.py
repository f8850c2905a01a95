"""Each model's likelihood, written again from its definition, and a general-purpose optimiser for it.

Nothing here imports fieldlife. Parameters come in a dict, named as the rows of a summary.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

STANDARD = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}
# SciPy's own methods cost a hundred times more per call than these forms of them.
_LOG_PDF_AND_SF = {
    "weibull": (lambda z: z - np.exp(z), lambda z: -np.exp(z)),
    "lognormal": (lambda z: -(z**2 + np.log(2 * np.pi)) / 2, lambda z: special.log_ndtr(-z)),
    "loglogistic": (lambda z: z - 2 * np.logaddexp(0, z), lambda z: -np.logaddexp(0, z)),
}
_LOG_PDF_AND_SF["exponential"] = _LOG_PDF_AND_SF["weibull"]
_PROBABILITIES = ("reporting", "defect_fraction")
_SIGNED = ("coef", "repair_coef", "repair_shape", "activation_energy", "exponent")


def row(name, *labels):
    labels = [label for label in labels if label]
    return f"{name}[{', '.join(labels)}]" if labels else name


class Life:
    """One cause's life, with ``shift`` added to its logarithm."""

    def __init__(self, dist, parameters, cause="", shift=0.0):
        self._log_pdf, self._log_sf = _LOG_PDF_AND_SF[dist]
        self.sigma = parameters.get(row("sigma", cause)) or 1 / parameters.get(row("shape", cause), 1.0)
        self.location = np.log(parameters[row("scale", cause)]) + shift

    def log_sf(self, age):
        return self._log_sf((np.log(age) - self.location) / self.sigma)

    def log_pdf(self, age):
        return self._log_pdf((np.log(age) - self.location) / self.sigma) - np.log(self.sigma * age)

    def cdf(self, age):
        return -np.expm1(self.log_sf(age))

    def log_failure(self, lower, upper):
        """The density at an exact age, or the probability of an interval."""
        start = self.log_sf(lower)
        return np.where(upper > lower, start + np.log(-np.expm1(self.log_sf(upper) - start)), self.log_pdf(lower))


def _effect(parameters, data, name="coef", cause=""):
    return parameters[row(name, cause, "x")] * data["x"] if "x" in data else 0.0


def lifetime(parameters, data, dist, causes=("",), weight=1.0, shift=0.0):
    """Competing causes. With more than one, failures must be at exact ages."""
    terms = 0.0
    for cause in causes:
        life = Life(dist, parameters, cause, shift + _effect(parameters, data, cause=cause))
        own = data["cause"] == cause if cause else data["event"] == 1
        failure = life.log_failure(data["time"], data.get("upper", data["time"]))
        terms = terms + np.where(own, failure, life.log_sf(data["time"])) - life.log_sf(data.get("entry", 0.0))
    return np.sum(terms * weight * data["count"])


def followup(parameters, data, dist, causes, fraction):
    return lifetime(parameters, data, dist, causes, np.where(data["event"] == 1, 1, 1 / fraction))


def stress_test(parameters, data, dist, use):
    arrhenius = 11604.518 * (1 / (data["celsius"] + 273.15) - 1 / (use + 273.15))
    return lifetime(parameters, data, dist, shift=parameters["activation_energy"] * arrhenius)


_POSITIONS, _WEIGHTS = special.roots_sh_legendre(160)


def per_unit_factor(parameters, data, dist, lower, upper):
    """Each unit's own factor is uniform between the limits."""
    life = Life(dist, parameters, shift=-np.log(lower + (upper - lower) * _POSITIONS)[:, None])
    given = np.where(data["event"] == 1, life.log_pdf(data["time"]), life.log_sf(data["time"]))
    top = given.max(axis=0)
    return (top + np.log(_WEIGHTS @ np.exp(given - top))) @ data["count"]


def frailty(parameters, data, dist):
    age, died, repairs = data["time"], data["event"], data["repairs"]
    life, theta = Life(dist, parameters, shift=_effect(parameters, data)), parameters["frailty_variance"]
    log_mean = np.log(parameters["repair_rate"]) + parameters["repair_shape"] * np.log(age)
    log_mean = log_mean + _effect(parameters, data, "repair_coef")
    events, intensity = repairs + died, np.exp(log_mean) - life.log_sf(age)
    rising = np.append(0, np.log1p(theta * np.arange(events.max())).cumsum())[events]
    mixed = (1 / theta + events) * np.log1p(theta * intensity) if theta > 1e-200 else intensity
    log_hazard = life.log_pdf(age) - life.log_sf(age)
    return np.sum(rising - special.gammaln(repairs + 1) + died * log_hazard + repairs * log_mean - mixed)


def underreporting(parameters, data, dist, shares):
    reports, reported = 0.0, 0.0
    for cause, share in shares.items():
        life, seen = Life(dist, parameters, cause), share * parameters[row("reporting", cause)]
        own = data["cause"] == cause if cause else data["event"] == 1
        failure = life.log_failure(data["time"], data.get("upper", data["time"]))
        reports = reports + np.where(own, np.log(seen) + failure, 0)
        reported = reported + seen * life.cdf(data["time"])
    return np.where(data["event"] == 1, reports, np.log1p(-reported)) @ data["count"]


_STEPS = np.arange(-30, 25) / 8
_TANH_SINH = special.expit(np.pi * np.sinh(_STEPS))
_TANH_SINH_WEIGHTS = np.pi / 8 * np.cosh(_STEPS) * _TANH_SINH * special.expit(-np.pi * np.sinh(_STEPS))


def delayed(parameters, data, dist, warranty, period):
    """Integrates a failure's density times the chance that it has been claimed, on each side of the kink."""
    life, defects, delay = Life(dist, parameters), parameters["defect_fraction"], parameters["delay"]
    ages = period * np.arange(1, round(warranty / period) + 1)[:, None]
    first = np.maximum(ages - delay, 0)
    kink = np.clip(warranty - delay, first, ages)
    usage = life.cdf(first[:, 0])
    for start, end in ((first, kink), (kink, ages)):
        x = start + (end - start) * _TANH_SINH
        come = np.nan_to_num(np.clip((ages - x) / np.minimum(delay, warranty - x), 0, 1), nan=1)
        usage = usage + ((end - start) * np.exp(life.log_pdf(x)) * come) @ _TANH_SINH_WEIGHTS
    claimed = np.append(0, defects * np.minimum(ages[:, 0] / delay, 1) + (1 - defects) * usage)
    at = np.round(data["time"] / period).astype(int)
    return np.log(np.where(data["event"] == 1, claimed[at] - claimed[at - 1], 1 - claimed[at])) @ data["count"]


def _links(name):
    name = name.partition("[")[0]
    if name in _PROBABILITIES:
        return special.logit, special.expit
    return (np.float64, np.float64) if name in _SIGNED else (np.log, np.exp)


@dataclass(frozen=True)
class Peak:
    parameters: dict
    loglik: float
    is_plain: bool
    """Whether the surface falls away clearly in every direction."""


def climb(loglik, start, held=None):
    """Nelder-Mead and then BFGS over the parameters in ``start``, on their log, logit or plain scales."""
    links = {name: _links(name) for name in start if name not in (held or {})}

    def natural(point):
        return {name: back(z) for (name, (_, back)), z in zip(links.items(), point, strict=True)} | (held or {})

    def loss(point):
        value = loglik(natural(point))
        return -value if np.isfinite(value) else 1e100

    with np.errstate(all="ignore"):
        point = np.nan_to_num([link(start[name]) for name, (link, _) in links.items()], posinf=8, neginf=-8)
        simplex = np.vstack([point, point + 0.2 * np.eye(point.size)])
        options = {"initial_simplex": simplex, "maxfev": 40 * point.size}
        point = optimize.minimize(loss, point, method="Nelder-Mead", options=options).x
        best = optimize.minimize(loss, point, method="BFGS", jac="3-point", options={"maxiter": 60})
        return Peak(natural(best.x), -best.fun, best.fun < 1e100 and _is_plain(loss, best.x))


def _is_plain(loss, point, width=1e-3):
    nudges = width * np.eye(point.size)
    slope = np.array([loss(point + a) - loss(point - a) for a in nudges]) / (2 * width)
    curvature = np.array(
        [
            [loss(point + a + b) - loss(point + a - b) - loss(point - a + b) + loss(point - a - b) for a in nudges]
            for b in nudges
        ]
    ) / (4 * width**2)
    least = np.linalg.eigvalsh(curvature)[0]
    return bool(least > 0.02 and slope @ np.linalg.solve(curvature, slope) < 1e-3)
