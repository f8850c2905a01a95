"""The report and the notebook views, read as a browser would read them."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from datasets import SAMPLES
from matplotlib import pyplot

import fieldlife as fl

pytestmark = pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")

WARRANTY = SAMPLES / "warranty"
HOSTILE = ["<script>alert(1)</script>", "=1+1 $x_ 베어링"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.sections, self._section = set(), [], {"": ""}, ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]
        if tag == "section":
            self._section = dict(attrs)["id"]
            self.sections[self._section] = ""

    def handle_data(self, data):
        self.sections[self._section] += f"{data.strip()} " * bool(data.strip())

    @property
    def pictures(self):
        return [ElementTree.fromstring(base64.b64decode(each.partition(",")[2])) for each in self.addresses]


@pytest.fixture
def report(tmp_path):
    def write(fit, **options):
        fit.report(tmp_path / "report.html", **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


def nevada(ages="interval"):
    return fl.Lifetime(fl.WarrantyData.from_nevada(WARRANTY / "nevada.csv", ages))


def test_a_posterior_of_warranty_data_gets_every_section_in_one_file(report):
    page = report(nevada().sample(random_seed=1))
    assert list(page.sections)[1:] == [
        "answer",
        "data",
        "fit",
        "parameters",
        "forecast",
        "priors",
        "diagnostics",
    ]
    assert page.sections["answer"].startswith("Expect about")
    assert "in the next 3 months" in page.sections["answer"]
    assert "Interval ages" in page.sections["answer"] and "does not reproduce" not in page.sections["answer"]
    assert "Units 390 Claims 21" in page.sections["data"]
    assert "The data decide it." in page.sections["priors"]
    assert "4 chains of 1,000 draws" in page.sections["diagnostics"]
    assert len(page.addresses) == 8 and all(each.startswith("data:image/svg") for each in page.addresses)
    assert not page.tags & {"script", "link", "iframe"} and not pyplot.get_fignums()


def test_the_given_forecast_leads_with_the_published_figures(report):
    fit = nevada("exact").mle()
    page = report(fit, forecast=fit.forecast(1, cost=1000, prob=0.9, random_seed=1))
    answer = page.sections["answer"]
    assert answer.startswith("Expect about 29 claims in the next month, costing about 28,600. 90% bounds")
    assert "Wear-out" in answer and "Exact ages" in answer and "older than any in the data" in answer
    # B10 of a Weibull with shape 2.49278 and scale 6.69505.
    assert "10% of units fail by about 2.71 months" in answer
    assert "shape 2.493" in page.sections["parameters"] and "scale 6.695" in page.sections["parameters"]
    assert "uses no prior" in page.sections["priors"]


def test_a_model_that_misses_the_data_is_flagged_beside_the_answer(report):
    data = fl.simulate.lifetime(500, shape=3, end=1200, random_seed=1)
    page = report(fl.Lifetime(data, time="time", event="event", dist="exponential").mle())
    assert "does not fit by age" in page.sections["answer"]
    assert "forecast" not in page.sections


def test_no_failure_gives_a_bound_and_no_estimate(report):
    data = pd.DataFrame({"hours": [500.0] * 30, "failed": 0})
    answer = report(fl.Lifetime(data, time="hours", event="failed").sample(random_seed=1)).sections["answer"]
    assert answer.startswith("No unit has failed") and "fail by about" not in answer
    assert "rest at least in part on the priors" in answer


def test_labels_stay_text_in_the_page_its_pictures_and_the_notebook(report):
    data = pd.DataFrame({"<b>h</b>\x07": np.arange(1.0, 41), "mode": HOSTILE * 20})
    model = fl.Lifetime(data, time="<b>h</b>\x07", cause="mode")
    fit = model.map()
    page = report(fit)
    for each in (page, Page(fit._repr_html_()), Page(model._repr_html_())):
        assert "script" not in each.tags
        assert all(label in "".join(each.sections.values()) for label in HOSTILE)
    assert all(label in "".join(page.pictures[0].itertext()) for label in HOSTILE)
    assert not any(part.tag.endswith("script") for picture in page.pictures for part in picture.iter())


def test_a_refused_report_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(fl.DataError, match="Fit.forecast"):
        nevada().mle().report(path, forecast=12)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_the_notebook_view_carries_the_notes_and_warnings():
    assert "Ages are read as exact" in nevada("exact").mle()._repr_html_()
    fit = fl.Lifetime(pd.DataFrame({"t": [3, 5, 9], "e": [1, 1, 0]}), time="t", event="e").mle()
    assert f"Warning: {fit.diagnose()[0]}" in Page(fit._repr_html_()).sections[""]
