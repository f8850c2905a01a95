"""Precise data and correlated covariates put the sampler's coordinates far from 0."""

import numpy as np
import pandas as pd
import pytest
import references
from datasets import SAMPLES

import fieldlife as fl


def fatigue(centre=0.0):
    data = pd.read_csv(SAMPLES / "faults/curved_fatigue.csv")
    stress = np.log(data["mpa"]) - centre
    return fl.Lifetime(data.assign(stress=stress, square=stress**2), time="kcycles", covariates=["stress", "square"])


def tight(**options):
    return fl.Lifetime(SAMPLES / "faults/tight_life.csv", time="hours", covariates="load", **options)


@pytest.mark.parametrize(("model", "limits"), [(fatigue, [1.857, 3.296]), (tight, [27.129, 53.742])])
def test_profile_limits_of_the_shape(model, limits):
    table = model().mle().summary(interval="profile")
    assert table.loc["shape", ["lower", "upper"]].tolist() == pytest.approx(limits, abs=1e-3)
    assert np.isfinite(table.filter(like="coef", axis=0).to_numpy()).all()


def test_centring_changes_no_profile_limit():
    raw, centred = (references.quietly(fatigue(centre).mle) for centre in (0, 6))
    tables = [fit.summary(interval="profile").loc[["shape", "coef[square]"]] for fit in (raw, centred)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)


def test_the_default_prior_lets_correlated_covariates_have_their_effects():
    row = references.quietly(fatigue().sample, random_seed=1).summary().loc["coef[square]"]
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx([12.6, 6.4, 19.3], abs=0.7)


def test_a_wrong_fixed_value_is_noticed_in_precise_data():
    assert any("rule out" in each for each in references.quietly(tight(priors={"shape": 2}).mle).diagnose())


def test_two_hundred_parameters_share_the_compilation_of_a_few(caplog):
    """Four covariates of 45 levels. At the maximum of an exponential, each level's expected failures are its own."""
    rng = np.random.default_rng(1)
    levels = pd.DataFrame(rng.integers(45, size=(6000, 4)), columns=list("abcd"))
    data = levels.astype("category").assign(t=rng.exponential(np.exp(np.sin(levels).sum(axis=1) / 4)))
    fl.Lifetime(
        data.assign(a=data["t"].index % 3, b=data["t"].index % 7), time="t", covariates=["a", "b"], dist="exponential"
    ).mle()
    with caplog.at_level("INFO", "fieldlife"):
        found = references.quietly(
            fl.Lifetime(data, time="t", covariates=list("abcd"), dist="exponential").mle
        ).estimates
    assert not caplog.records
    effects = np.column_stack([np.zeros(4), found["coef"].to_numpy().reshape(4, 44)])
    hazard = data["t"] / float(found["scale"]) / np.exp(effects[np.arange(4), levels].sum(axis=1))
    for name in "abcd":
        np.testing.assert_allclose(hazard.groupby(levels[name]).mean(), 1, rtol=1e-6)
