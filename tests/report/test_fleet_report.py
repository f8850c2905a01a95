"""The report of a simulated fleet with repeated claims, a bad lot and a bad plant."""

import pytest
from report_pages import report_of

import fieldlife as fl

pytestmark = pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")

BAD_PLANT = "<script>$x_$"
TITLE = "</title><script>" + "long " * 100


@pytest.fixture(scope="module")
def data():
    by = {"plant": {"A": 1, "B": 1, BAD_PLANT: 3}}
    units, claims = fl.simulate.fleet(
        12, 1500, scale=60, warranty=18, repeats=True, cost=100, by=by, bad_lots={"2023-10": 3}, random_seed=1
    )
    return fl.WarrantyData.from_records(units, claims, **units.attrs["keywords"])


@pytest.fixture(scope="module")
def fit(data):
    return fl.Fleet(data, priors={"drift_sd": fl.Prior("Exponential", lam=20)}).sample(draws=250, random_seed=1)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    cover = {"title": TITLE, "currency": "ريال", "sources": ["in/\u202e<img>.csv"]}
    return report_of(fit, tmp_path_factory.mktemp("report"), **cover)


def test_the_first_page_names_the_bad_lot_and_the_bad_plant(page):
    answer = page.sections["answer"]
    assert answer.startswith("The reserve is about")
    assert "2 alarms on" in answer and "Cohort 2023-10: about" in answer and f"plant {BAD_PLANT}: about" in answer


def test_the_plain_lifes_forecast_stands_beside_the_fleets(page, data):
    plain = fl.Fleet(data, variation=None).mle().forecast(12, random_seed=1)["cumulative"].iloc[-1]
    said = page.sections["answer"].partition("with no variation, expects about ")[2].split()[0]
    assert float(said.replace(",", "")) == pytest.approx(plain, rel=0.02)
    assert "Plain life, without variation" in "".join(page.pictures[0].itertext())


def test_spreads_that_rest_on_default_priors_stay_in_the_evidence(page, fit):
    assert fit.prior_sensitivity().loc["season_sd", "rests_on_prior"]
    assert "season_sd" not in page.sections["answer"].partition("in part on the priors")[2]
    # The median of an exponential with mean 0.2 is 0.139, and exp(0.139) is 1.15.
    assert "Cohorts differ by about 15%" in page.sections["priors"]


def test_hostile_text_stays_text_and_cannot_reorder_the_numbers(page):
    assert "script" not in page.tags and all(each.startswith("data:image/svg") for each in page.addresses)
    assert TITLE.strip() in page.sections["data"] and "in/<img>.csv" in page.sections["data"]
    assert TITLE.strip() not in page.sections[""]
    assert page.sections["answer"].count("ريال") == page.sections["answer"].count("\u2068ريال\u2069") > 0


def test_a_fleet_does_not_claim_to_hold_first_claims_only(page):
    assert "every claim counts" in page.sections["data"] and "first claims" not in page.sections["data"]


def test_a_model_of_first_claims_still_counts_every_claim(data, tmp_path):
    fit = fl.Lifetime(data).mle()
    assert f"Claims {data.claims:,} First claims that the model uses" in report_of(fit, tmp_path).sections["data"]
