"""What the layout of the data shows, before any fit, about how much they can say of the life."""

from collections.abc import Iterator

from scipy import special

from fieldlife.findings import Finding, Kind
from fieldlife.life.life import Life
from fieldlife.priors.assumptions import Assumed
from fieldlife.priors.parameter import b_life, row_name

TRY_OTHER_PRIORS = "Give priors that state what you know, and try others with fl.sensitivity."


def before_fit(life: Life, assumed: Assumed) -> Iterator[Finding]:
    for reason in _unbounded_lives(life, assumed):
        yield Finding(Kind.NO_MAXIMUM, reason)
        yield Finding(Kind.WARNING, f"{reason} The prior decides the rest. {TRY_OTHER_PRIORS}")
    for effect in life.effects:
        for label, value in effect.extremes(life.table):
            yield Finding(
                Kind.WARNING,
                f"Covariate {label!r} has the value {value:g}, far from the rest, which can decide its effect alone. "
                "Correct it if it is a mistake or a code for unknown, or take the covariate's logarithm.",
            )
        for each in assumed[effect.name]:
            if each.is_free and each.own("default") is None:
                reason = f"The test ran at one level of stress, so the data say nothing about {each.label}."
                yield Finding(Kind.NO_MAXIMUM, reason)
    if any(term.usual is None for term in life.table.covariates.terms):
        note = "Without at=, a B-life is that of one unit at the mean covariates, not that of the whole fleet."
        yield Finding(Kind.NOTE, note)
    if sum(bool(b_life(each.name)) for each in assumed["anchor"]) > 1:
        yield Finding(Kind.NOTE, "Each B-life prior is for one cause. The product's B-life is not any one of them.")


def _unbounded_lives(life: Life, assumed: Assumed) -> Iterator[str]:
    table = life.table
    fixed = {
        (each.index[0], effect.columns[each.index[1]])
        for effect in life.effects
        for each in assumed[effect.name]
        if not each.is_free
    }
    for m in life.causes:
        if not assumed["anchor"][m].is_free:
            continue
        failure = f"failure by {table.causes[m]!r}" if table.causes else "failure"
        if not life.failures[m]:
            yield f"There is no {failure}, so the data give only a lower bound on {row_name('scale', life.labels(m))}."
            continue
        for level, rows, span in table.covariates.two_way_splits(table.x):
            if fixed.isdisjoint((m, j) for j in range(span.start, span.stop)) and not (table.cause[rows] == m).any():
                yield f"Level {level} has no {failure}, so the data give only a lower bound on its life."


def weibayes(life: Life, assumed: Assumed, prob: float) -> float | None:
    """The lower confidence bound on a Weibull's scale, if its shape is fixed and the data are plain enough.

    With r failures, the sum of (age / scale) ** shape is taken as Gamma(r + 1).
    """
    table = life.table
    if not life.family.power_hazard or life.effects or len(life.causes) > 1 or (table.upper > table.time).any():
        return None
    shape = assumed["shape"][0].setting if life.family.spread else 1.0
    if not isinstance(shape, float):
        return None
    oldest = table.upper.max()
    exposure = table.population @ ((table.upper / oldest) ** shape - (table.entry / oldest) ** shape)
    return float(oldest * (exposure / special.gammaincinv(table.failures + 1, prob)) ** (1 / shape))
