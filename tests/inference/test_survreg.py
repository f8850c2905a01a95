"""Published data sets, against R's survreg and its profile limits."""

import json
import os
from pathlib import Path

import pytest
import references
from datasets import real

import fieldlife as fl

_ANSWERS = Path(os.environ.get("FIELDLIFE_REFERENCE_DATA", "")) / "survreg" / "answers.json"
ANSWERS = json.loads(_ANSWERS.read_text()) if _ANSWERS.exists() else {"any": None}


def fitted(name, dist):
    path = real(f"survreg/{name}.csv")
    return references.quietly(getattr(fl, ANSWERS[name]["model"])(path, **ANSWERS[name]["arguments"], dist=dist).mle)


def row_for(term, rows):
    """R names a coefficient by its column and level, or by the formula of a stress law."""
    if term.startswith("I("):
        return "activation_energy" if "11604" in term else "exponent"
    return next(row for row in rows if row.removeprefix("coef[").removesuffix("]").replace("=", "") == term)


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic"])
def test_log_likelihood(name, dist):
    assert fitted(name, dist).loglik == pytest.approx(ANSWERS[name]["loglik"][dist], abs=2e-6)


@pytest.mark.parametrize("name", ANSWERS)
def test_profile_limits(name):
    table = fitted(name, "weibull").summary(interval="profile")
    for term, limits in ANSWERS[name]["weibull_profile"].items():
        found = table.loc[row_for(term, table.index), ["lower", "upper"]].tolist()
        assert found == pytest.approx(limits, abs=1e-4 * (limits[1] - limits[0]) + 1e-6), term
