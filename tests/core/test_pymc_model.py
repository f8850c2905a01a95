import warnings

import numpy as np
import pytensor
import pytest
import references
from references import MODELS, assert_same_distribution

import fieldlife as fl
from fieldlife.inference.stacks import group, quietly

pm = quietly("pymc")


def assert_found(model, fit):
    # A few dozen evaluations do not repay compiling, so PyTensor runs its optimised graph in Python.
    # Fused loops are left out, because in Python PyTensor 2 evaluates parts of them in single precision.
    mode = pytensor.compile.Mode("py", "fast_run").excluding("fusion")
    with pytensor.config.change_flags(mode=mode, cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`find_MAP` will", FutureWarning)
        found = pm.find_MAP(model=model.to_pymc(), progressbar=False, tol=1e-13)
    names = [name for name in fit.estimates if name in found and name != "unreported"]
    assert "scale" in names
    for name in names:
        np.testing.assert_allclose(found[name], fit.estimates[name], rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
def test_find_map_with_flat_priors_finds_the_mle(name):
    assert_found(MODELS[name]().with_priors("flat"), references.mle(name))


def test_find_map_with_priors_is_our_map():
    priors = {
        "B10[seal]": fl.Prior.between(40, 90),
        "shape[seal]": fl.Prior("Gamma", alpha=8, beta=6, shift=1),
        "shape[bearing]": fl.Prior("Normal", mu=2.5, sigma=1),
    }
    model = references.followup(priors=priors)
    assert_found(model, model.map())


def test_plain_pm_sample_agrees_with_sample():
    """On the follow-up model, which has causes, covariates and the survey's adjustment."""
    with references.followup().to_pymc():
        theirs = group(pm.sample(random_seed=1, chains=2, cores=1, progressbar=False), "posterior")
    ours = references.posterior("followup").idata["posterior"]
    assert theirs["coef"].dims == ours["coef"].dims == ("chain", "draw", "cause", "covariate")
    for name in ("shape", "scale", "coef"):
        for cause in ("seal", "bearing"):
            assert_same_distribution(theirs[name].sel(cause=cause), ours[name].sel(cause=cause), ess=700)
