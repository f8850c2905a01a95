"""The benchmarks' own checks must be able to fail, and their tables must land in the page."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytensor.compile import Mode

import fieldlife as fl

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


@pytest.mark.parametrize(("mean", "sd", "agrees"), [(0, 1, True), (0.25, 1, False), (0, 1.25, False)])
def test_a_shifted_or_wider_posterior_is_told_apart(mean, sd, agrees):
    from benchmarks.agreement import LARGEST_GAP, posterior_gap

    rng = np.random.default_rng(0)
    one = {"shape": rng.normal(size=(4, 1000, 2))}
    other = {"shape": rng.normal([0, mean], [1, sd], size=(4, 1000, 2))}
    assert (posterior_gap([one], [other]) < LARGEST_GAP) == agrees


def test_each_section_replaces_only_its_own_table():
    from benchmarks.__main__ import SECTIONS
    from benchmarks.page import PAGE, replace_section

    page = PAGE.read_text("utf-8")
    for section in SECTIONS:
        page = replace_section(replace_section(page, section, "<stale>"), section, f"<{section}>")
    assert "<stale>" not in page
    assert all(page.count(f"<{section}>") == 1 for section in SECTIONS)
    with pytest.raises(ValueError, match="markers"):
        replace_section(page, "unknown", "")


def test_a_missing_baseline_is_reported_by_name():
    from benchmarks.isolation import NotInstalled, in_new_process

    with pytest.raises(NotInstalled, match="in_nothing is not installed"):
        in_new_process("baselines.in_nothing:sample")


def test_an_unknown_section_lists_the_known_ones():
    command = [sys.executable, "-m", "benchmarks", "refits"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 2
    assert "refit, samplers" in result.stderr


@pytest.mark.parametrize("problem", ["followup", "frailty", "underreporting", "delayed"])
def test_the_pymc_baseline_has_the_priors_that_fieldlife_is_given(problem):
    from benchmarks.baselines.in_pymc import builder, in_our_terms
    from benchmarks.problems import PROBLEMS

    model = builder(problem)()
    variables = [model.values_to_rvs[value] for value in model.continuous_value_vars]
    drawn = pm.draw(variables, 3000, random_seed=0, mode=Mode(linker="py", optimizer=None))
    found = in_our_terms(problem, {variable.name: draws for variable, draws in zip(variables, drawn, strict=True)})
    for name, (family, arguments) in PROBLEMS[problem].priors.items():
        prior = fl.Prior(family, **arguments)
        chances = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
        below = (found[name].reshape(-1, 1) < prior.quantile(chances)).mean(axis=0)
        assert np.all(np.abs(below - chances) < 4 * np.sqrt(chances * (1 - chances) / found[name].size)), name


def test_the_fleet_baselines_cells_hold_all_the_time_at_risk_and_every_claim():
    from benchmarks.baselines.fleet_in_pymc import AGE_EDGES, cells

    # Sales in the middle of the first and the last month, and one claim 12 months after the first.
    sales = pd.DataFrame({"sold": ["2023-01-16", "2025-12-16"], "units": [10, 4]})
    at_risk, counts = cells(sales, pd.DataFrame({"sold": ["2023-01-16"], "claimed": ["2024-01-16"]}))
    assert at_risk.sum(axis=(1, 2))[[0, 35]] == pytest.approx([9 * 35.5 + 12, 4 * 0.5])
    assert at_risk[0].sum(axis=1)[[0, 1, 12, 13]] == pytest.approx([5, 10, 9.5, 9])
    assert at_risk[0].sum(axis=0)[[0, -1]] == pytest.approx([2.5, 4.5])
    ((cohort, month, band),) = np.argwhere(counts)
    assert (cohort, month, AGE_EDGES[band + 1]) == (0, 12, 12)
