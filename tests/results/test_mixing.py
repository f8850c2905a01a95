"""ESS and R-hat are ArviZ's own."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

from fieldlife.results.mixing import mixing


@pytest.mark.parametrize("length", [4, 101, 1000])
def test_the_measures_equal_arviz_defaults(length):
    noise = np.random.default_rng(0).normal(size=(4, 4, length))
    wandering, tied, unequal_spread = noise[1].cumsum(axis=1), noise[2].round(), noise[3] * [[1], [1], [1], [5]]
    draws = np.stack([noise[0], wandering, tied, unequal_spread])
    found = mixing(draws)
    assert found["ess_bulk"] == pytest.approx(array_stats.ess(draws, method="bulk"))
    assert found["ess_tail"] == pytest.approx(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
    assert found["r_hat"] == pytest.approx(array_stats.rhat(draws))


def test_one_chain_is_compared_by_halves_and_a_constant_has_no_measures():
    drifting = np.random.default_rng(0).normal(size=1000) + np.linspace(0, 2, 1000)
    found = mixing(np.stack([drifting, np.ones(1000)])[:, None, :])
    assert found["r_hat"][0] == pytest.approx(array_stats.rhat(drifting.reshape(2, 500)))
    assert np.isnan([each[1] for each in found.values()]).all()
