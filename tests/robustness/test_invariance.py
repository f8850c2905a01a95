"""A change of time unit, of row order, or from repeated rows to counts changes no conclusion."""

import numpy as np
import pytest
from robustness.problems import KINDS, draw, estimates

STRETCH = 8766e3


def coarse(problem):
    """The data with ages rounded up and covariates rounded, so that rows repeat."""
    data = problem.data
    if "period" in problem.settings or "upper" in data:
        return data
    tick = data["time"].median() / 8
    data = data.assign(time=np.ceil(data["time"] / tick) * tick)
    return data.assign(x=data["x"].round()) if "x" in data else data


def rewritten(data):
    """The same units, shuffled, once with each on a row of its own and once with like units counted."""
    if "count" not in data:
        return [data.sample(frac=1, random_state=1)]
    single = data.loc[data.index.repeat(data["count"])].drop(columns="count").sample(frac=1, random_state=1)
    return [single, single.value_counts(dropna=False, sort=False).reset_index(name="count")]


def in_first_unit(values, stretch):
    def divisor(name):
        if name == "repair_rate":
            return stretch ** -values["repair_shape"]
        return stretch if name.startswith(("scale", "delay")) else 1

    return {name: value / divisor(name) for name, value in values.items()}


@pytest.mark.parametrize("method", ["mle", "map"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_maximum_does_not_depend_on_how_the_data_are_written(kind, method):
    problem = draw(kind, 1, tame=True)
    data = coarse(problem)
    fit = getattr(problem.model(data), method)()
    for other_data, stretch in zip(rewritten(data), (STRETCH, 1 / STRETCH), strict=False):
        other = getattr(problem.model(other_data, stretch=stretch), method)()
        assert in_first_unit(estimates(other), stretch) == pytest.approx(estimates(fit), rel=1e-4)
        np.testing.assert_allclose(other.quantile(0.1) / stretch, fit.quantile(0.1), rtol=1e-3)
        exact = 0 if "period" in problem.settings or "upper" in data else data["event"].sum()
        assert other.loglik + exact * np.log(stretch) == pytest.approx(fit.loglik, abs=1e-4)
        assert len(other.diagnose()) == len(fit.diagnose())


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("competing", "reported_mixture")])
def test_a_posterior_does_not_depend_on_how_the_data_are_written(kind):
    problem = draw(kind, 1, tame=True)
    data = coarse(problem)
    first = problem.model(data).sample(draws=400, chains=2, random_seed=1).summary()
    second = problem.model(rewritten(data)[-1], stretch=STRETCH).sample(draws=400, chains=2, random_seed=2).summary()
    rows = first.index[first["ess_bulk"].notna() & (first.index != "repair_rate")]
    moved = in_first_unit(second["estimate"].to_dict(), STRETCH)
    for name in rows:
        # The Monte Carlo error of a median is about 1.25 sd / sqrt(ESS).
        error = (
            1.25 * first.loc[name, "sd"] * np.hypot(*(each.loc[name, "ess_bulk"] ** -0.5 for each in (first, second)))
        )
        assert moved[name] == pytest.approx(first.loc[name, "estimate"], abs=4.5 * error + (name == "unreported")), name
