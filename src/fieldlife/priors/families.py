"""The PyMC distributions that can be priors, each with its SciPy twin for quantiles and draws."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy import special, stats

Arguments = dict[str, float]


class _LogitNormal(stats.rv_continuous):
    def _logpdf(self, x: Any, mu: Any, sigma: Any) -> Any:
        return stats.norm.logpdf(special.logit(x), mu, sigma) - special.xlogy(1, x * (1 - x))

    def _cdf(self, x: Any, mu: Any, sigma: Any) -> Any:
        return special.ndtr((special.logit(x) - mu) / sigma)

    def _ppf(self, q: Any, mu: Any, sigma: Any) -> Any:
        return special.expit(mu + sigma * special.ndtri(q))

    def _argcheck(self, mu: Any, sigma: Any) -> Any:
        return sigma > 0


_logitnormal = _LogitNormal(a=0, b=1, name="logitnormal")


@dataclass(frozen=True)
class PriorFamily:
    arguments: Mapping[str, float | None]
    """Names and defaults, as in PyMC. None marks a required argument."""
    twin: Callable[..., tuple[Any, tuple[float, ...]]]
    """The SciPy distribution and its positional arguments."""
    spellings: Mapping[tuple[str, ...], Callable[..., Arguments]] = field(default_factory=dict)
    """PyMC's other parameterisations, converted to ``arguments``."""


def _beta_from_moments(mu: float, sigma: float) -> Arguments:
    size = mu * (1 - mu) / sigma**2 - 1
    return {"alpha": mu * size, "beta": (1 - mu) * size}


_TAU: dict[tuple[str, ...], Callable[..., Arguments]] = {("tau",): lambda tau: {"sigma": 1 / math.sqrt(tau)}}
_NORMAL = {"mu": 0.0, "sigma": 1.0}
_ALPHA_BETA = {"alpha": None, "beta": None}

PRIOR_FAMILIES = {
    "Normal": PriorFamily(_NORMAL, lambda mu, sigma: (stats.norm, (mu, sigma)), _TAU),
    "LogNormal": PriorFamily(_NORMAL, lambda mu, sigma: (stats.lognorm, (sigma, 0, math.exp(mu))), _TAU),
    "LogitNormal": PriorFamily(_NORMAL, lambda mu, sigma: (_logitnormal, (mu, sigma)), _TAU),
    "HalfNormal": PriorFamily({"sigma": 1.0}, lambda sigma: (stats.halfnorm, (0, sigma)), _TAU),
    "TruncatedNormal": PriorFamily(
        {**_NORMAL, "lower": -math.inf, "upper": math.inf},
        lambda mu, sigma, lower, upper: (
            stats.truncnorm,
            ((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma),
        ),
        _TAU,
    ),
    "Uniform": PriorFamily({"lower": 0.0, "upper": 1.0}, lambda lower, upper: (stats.uniform, (lower, upper - lower))),
    "Triangular": PriorFamily(
        {"lower": 0.0, "upper": 1.0, "c": 0.5},
        lambda lower, upper, c: (stats.triang, ((c - lower) / (upper - lower), lower, upper - lower)),
    ),
    "Beta": PriorFamily(
        _ALPHA_BETA,
        lambda alpha, beta: (stats.beta, (alpha, beta)),
        {
            ("mu", "sigma"): _beta_from_moments,
            ("mu", "nu"): lambda mu, nu: {"alpha": mu * nu, "beta": (1 - mu) * nu},
        },
    ),
    "Gamma": PriorFamily(
        _ALPHA_BETA,
        lambda alpha, beta: (stats.gamma, (alpha, 0, 1 / beta)),
        {("mu", "sigma"): lambda mu, sigma: {"alpha": (mu / sigma) ** 2, "beta": mu / sigma**2}},
    ),
    "InverseGamma": PriorFamily(
        {"alpha": None, "beta": 1.0},
        lambda alpha, beta: (stats.invgamma, (alpha, 0, beta)),
        {("mu", "sigma"): lambda mu, sigma: {"alpha": 2 + (mu / sigma) ** 2, "beta": mu + mu**3 / sigma**2}},
    ),
    "Exponential": PriorFamily(
        {"lam": 1.0}, lambda lam: (stats.expon, (0, 1 / lam)), {("scale",): lambda scale: {"lam": 1 / scale}}
    ),
    "Weibull": PriorFamily(_ALPHA_BETA, lambda alpha, beta: (stats.weibull_min, (alpha, 0, beta))),
    "StudentT": PriorFamily({"nu": None, **_NORMAL}, lambda nu, mu, sigma: (stats.t, (nu, mu, sigma))),
    "Cauchy": PriorFamily(_ALPHA_BETA, lambda alpha, beta: (stats.cauchy, (alpha, beta))),
    "HalfCauchy": PriorFamily({"beta": None}, lambda beta: (stats.halfcauchy, (0, beta))),
    "Logistic": PriorFamily({"mu": 0.0, "s": 1.0}, lambda mu, s: (stats.logistic, (mu, s))),
    "Gumbel": PriorFamily({"mu": None, "beta": None}, lambda mu, beta: (stats.gumbel_r, (mu, beta))),
    "Pareto": PriorFamily({"alpha": None, "m": None}, lambda alpha, m: (stats.pareto, (alpha, 0, m))),
}
