"""What a reader must know before trusting a fit, in plain words, each finding with its remedy."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from fieldlife import priors
from fieldlife.core.estimate import Estimate
from fieldlife.core.optimum import best_likelihood
from fieldlife.core.parameters import FLAT, Choice, overlay
from fieldlife.core.posterior import Posterior
from fieldlife.core.values import pick, size_of
from fieldlife.data.cohorts import Cohorts
from fieldlife.results.fitted_curve import fitted_curve
from fieldlife.results.misfit import misfit_findings
from fieldlife.results.summary import mixing, rows_of

_FEWEST_FAILURES = 3
_FEWEST_FOR_WALD = 6
_BARELY_MOVED = 0.6
"""The share of its prior variance that a parameter keeps."""
_LARGEST_LOG = 700.0


def diagnose(estimate: Estimate, model: str = "", cohorts: Cohorts | None = None) -> tuple[str, ...]:
    observation = estimate.observation
    checks = [_sampler, _thin_data, _priors] if estimate.is_sampled else [_maximum, _thin_data]
    findings = [finding for each in checks for finding in each(estimate)]
    # A fit that is held away from the data misses their counts too, and the conflict is the better explanation.
    conflicts = [*_joint_conflict(estimate), *_fixed_conflict(estimate)]
    findings += conflicts or misfit_findings(
        observation.table, fitted_curve(estimate), model, cohorts, observation.warranty
    )
    return (*findings, *_overflow(estimate), *observation.findings(estimate))


def _sampler(estimate: Estimate) -> Iterator[str]:
    from arviz_stats.base import array_stats

    rows = rows_of(estimate, estimate.draws)
    health = mixing(estimate, rows)

    def named(wrong: np.ndarray) -> str:
        return ", ".join(row.label for row, bad in zip(rows, wrong, strict=True) if bad)

    if divergences := int(estimate.statistics["diverging"].sum()):
        yield (
            f"{divergences} of the draws diverged, so the sampler may have missed part of the posterior. Raise "
            "target_accept towards 1, or give a firmer prior to the parameters that the data say least about."
        )
    if unmixed := named(health["r_hat"] > 1.01):
        yield (
            f"The chains disagree about {unmixed} (R-hat up to {np.nanmax(health['r_hat']):.3f}, where 1.01 is the "
            "limit). Raise tune and draws before using this fit."
        )
    ess = np.minimum(health["ess_bulk"], health["ess_tail"])
    if sparse := named(ess < 400):
        yield (
            f"There are too few effective draws of {sparse} (as few as {np.nanmin(ess):.0f}, where 400 are needed), "
            "so the interval limits are rough. Raise draws."
        )
    if (bfmi := np.min(array_stats.bfmi(estimate.statistics["energy"]))) < 0.3:
        yield (
            f"The sampler explored the posterior's tails poorly (BFMI {bfmi:.2f}, where 0.3 is needed). Raise tune "
            "and draws, or give firmer priors."
        )


def _maximum(estimate: Estimate) -> Iterator[str]:
    carriers = estimate.carriers
    for label in estimate.at_edge:
        yield (
            f"The estimate of {label} is on a boundary, at {carriers[label][0]:g}. Intervals therefore come from the "
            "profile likelihood, but forecasts and idata take that value as known. Use sample() to carry its doubt."
        )
    optimum = estimate.optimum
    for choice in optimum.posterior.free:
        if choice.prior and normal_scores(choice, carriers[choice.label]).var() > _BARELY_MOVED:
            yield (
                f"The data barely moved {choice.plain_label}, so its mode and interval describe the prior's own peak, "
                "which for a wide prior lies far below its median. Use sample()."
            )
    if optimum.scan is not None:
        label = optimum.posterior.free[optimum.scan.at].label
        gaps = " Its 95% profile interval has gaps, and the summary gives the outer limits."
        yield (
            f"The likelihood has many peaks in {label}, so intervals around the highest one miss the truth more often "
            f"than they should.{gaps if optimum.region(0.95).has_gaps else ''} Use sample() to weigh the peaks, or "
            f"fix {label} if it is known."
        )
    if optimum.maximum.runaway is not None:
        label = optimum.posterior.free[optimum.maximum.runaway].label
        yield f"The posterior is level in {label}, so this mode is one of many, with no true interval. Use sample()."


def _thin_data(estimate: Estimate) -> Iterator[str]:
    observation, choices = estimate.observation, estimate.posterior.by_key
    with_priors = any(choice.prior for choice in estimate.posterior.free) and estimate.method != "mle"
    remedy = "Give priors that state what you know, and try others with fl.sensitivity."
    obstacles = list(observation.life.obstacles(choices))
    for obstacle in obstacles:
        yield f"{obstacle} The prior decides the rest. {remedy}"
    life = observation.life
    for label, value in life.extremes():
        yield (
            f"Covariate {label!r} has the value {value:g}, far from the rest, which can decide its effect alone. "
            "Correct it if it is a mistake or a code for unknown, or take the covariate's logarithm."
        )
    fewest = _FEWEST_FAILURES if with_priors else _FEWEST_FOR_WALD
    for cause, anchor in enumerate(life.anchors):
        if 0 < anchor.failures < fewest and choices["anchor", cause].is_free:
            subject = f"Cause {life.labels(cause)[0]!r} has" if life.labels(cause) else "The data have"
            few = f"{subject} only {anchor.failures:.0f} failure{'s' * (anchor.failures > 1)}"
            yield (
                f"{few}, so the prior matters. {remedy}"
                if with_priors
                else f"{few}, too few for Wald intervals. Use interval='profile', or sample()."
            )


def normal_scores(choice: Choice, draws: np.ndarray) -> np.ndarray:
    """The draws on the scale on which the prior is a standard normal."""
    assert choice.prior is not None
    return special.ndtri(priors.cdf(choice.prior, draws).clip(1e-15, 1 - 1e-15))


def _priors(estimate: Estimate) -> Iterator[str]:
    for choice in estimate.posterior.free:
        scores = normal_scores(choice, estimate.carriers[choice.label])
        label = choice.plain_label
        kept = scores.var()
        # Were both normal, this would be the gap between prior and likelihood, in standard deviations of that gap.
        conflict = abs(scores.mean()) / np.sqrt(max(1 - kept, 0.1))
        if conflict > (2.6 if choice.given else 4.5):
            # A higher anchor is a shorter life.
            direction = "up" if (scores.mean() > 0) != (choice.name == "anchor") else "down"
            yield (
                f"The prior for {label} is at odds with the data, which pull it {direction} "
                "into the prior's tail. Check the prior and its unit, and set this fit beside mle() with fl.compare."
            )
        elif kept > _BARELY_MOVED and abs(scores.mean()) < 1:
            yield (
                f"The data barely moved {label}: its posterior is about as wide as its prior. Conclusions that depend "
                "on it rest on the prior, so choose that with care, and try others with fl.sensitivity."
            )


def _joint_conflict(estimate: Estimate) -> Iterator[str]:
    """One parameter can absorb a wrong prior on another, so that neither looks amiss. The likelihood still shows it."""
    given = [choice.plain_label for choice in estimate.posterior.free if choice.given and choice.prior]
    if estimate.method == "mle" or not given:
        return
    posterior = estimate.posterior if estimate.is_sampled else estimate.optimum.posterior
    some = (
        pick(estimate.draws, slice(None, None, -(-size_of(estimate.draws) // 50)))
        if estimate.is_sampled
        else estimate.point
    )
    shortfall = best_likelihood(posterior, estimate.point) - posterior.total_log_likelihood(some).max()
    if 2 * shortfall > special.chdtri(len(posterior.free), 1e-3):
        yield (
            f"The prior given for {', '.join(given)} is at odds with the data: it holds the log-likelihood "
            f"{shortfall:.0f} below its maximum. Check the prior and its unit, and set this fit beside mle() with "
            "fl.compare."
        )


def _fixed_conflict(estimate: Estimate) -> Iterator[str]:
    """Values are often fixed on purpose away from their estimates, so only a glaring gap is reported."""
    posterior = estimate.posterior
    fixed = [choice for choice in posterior.choices if choice.is_fixed and choice.slot.is_estimable]
    if not (fixed and posterior.free):
        return
    freed = Posterior(posterior.observation, overlay(posterior.choices, {choice.label: FLAT for choice in fixed}))
    held = estimate.loglik if estimate.method == "mle" else best_likelihood(posterior, estimate.point)
    shortfall = best_likelihood(freed, estimate.point) - held
    # A survey can inflate a gap in pseudo-likelihood by up to the weight of a survivor.
    if 2 * shortfall * estimate.observation.fraction > special.chdtri(len(fixed), 1e-6):
        yield (
            f"The data rule out the value fixed for {', '.join(choice.label for choice in fixed)}: set free, the "
            f"log-likelihood rises by {shortfall:.0f}. Unless this is a null model, check the value and its unit."
        )


def _overflow(estimate: Estimate) -> Iterator[str]:
    if not estimate.observation.life.effects:
        return
    for row in rows_of(estimate, estimate.point):
        if row.log is not None and abs(row.log[0]) > _LARGEST_LOG:
            yield (
                f"{row.label} {'overflows' if row.log[0] > 0 else 'underflows'}: it is the value at covariates 0, far "
                f"outside the data, and its logarithm is {row.log[0]:.6g}. Predictions at real values are right. To "
                "read it, subtract a typical value from each covariate."
            )
