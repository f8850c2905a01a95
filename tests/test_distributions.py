import numpy as np
import pytest
from references import DISTS, scipy_life

from fieldlife import DataError
from fieldlife.life.families import family


@pytest.mark.parametrize("dist", DISTS)
def test_family_matches_scipy(dist):
    sigma = 1.0 if dist == "exponential" else 0.4
    ours, theirs = family(dist), scipy_life(dist, 1, sigma if dist == "lognormal" else 1 / sigma)
    age, p = np.geomspace(1e-3, 8, 15), np.array([1e-9, 0.1, 0.9])
    z = np.log(age) / sigma
    np.testing.assert_allclose(ours.log_sf(z), theirs.logsf(age), rtol=1e-7)
    np.testing.assert_allclose(ours.log_pdf(z) - np.log(sigma * age), theirs.logpdf(age), rtol=1e-9)
    np.testing.assert_allclose(np.exp(sigma * ours.quantile(p)), theirs.ppf(p), rtol=1e-7)
    np.testing.assert_allclose(np.exp(sigma * ours.z_at_hazard(-np.log1p(-p))), theirs.ppf(p), rtol=1e-7)
    assert np.exp(ours.log_mean(np.array(sigma))) == pytest.approx(theirs.mean())


def test_unknown_family_lists_the_known():
    with pytest.raises(DataError, match="weibull, exponential, lognormal, loglogistic"):
        family("gamma")
