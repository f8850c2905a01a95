import numpy as np
import pandas as pd
import pytest
import references
from datasets import SAMPLES

import fieldlife as fl


def nevada():
    return fl.Lifetime(fl.WarrantyData.from_nevada(SAMPLES / "warranty/nevada.csv"))


@pytest.mark.parametrize("cumulative", [False, True])
def test_the_groups_stack_up_to_the_total(cumulative):
    fit = references.quietly(nevada().mle)
    table = fit.forecast(4, future_sales=100, by="cohort")
    ax = fit.plot("forecast", table=table, cumulative=cumulative)
    layers = ax.containers[-5:]
    assert [layer.get_label() for layer in layers[:2]] == ["2025-06 to 2025-07", "2025-08 to 2025-10"]
    tops = [bar.get_y() + bar.get_height() for bar in layers[-1]]
    np.testing.assert_allclose(tops, table.loc["total", "cumulative" if cumulative else "expected"])


def test_many_labels_leave_the_largest_and_stay_text():
    sites = np.repeat(["$a$", "_b", "c", "d", "e", "f"], [60, 50, 40, 30, 20, 10])
    data = pd.DataFrame({"t": 5.0, "failed": np.arange(210) % 5 == 0, "site": sites})
    model = fl.Lifetime(data, time="t", event="failed", covariates=["site"], dist="exponential")
    ax = references.quietly(model.mle).plot("forecast", periods=3, by="site")
    names = [text.get_text().strip("\N{ZERO WIDTH SPACE}") for text in ax.get_legend().get_texts()]
    assert names[-5:] == [r"\$a\$", "_b", "c", "d", "2 others"]


def test_a_report_takes_the_total(tmp_path):
    fit = references.mle("followup")
    table = fit.forecast(3, step=5, by="cause")
    fit.report(tmp_path / "report.html", table)
    assert f"Expect about {float(f'{table.cumulative.iloc[-1]:.2g}'):,.0f} claims" in (
        tmp_path / "report.html"
    ).read_text("utf-8")


def test_tables_that_are_no_single_forecast_are_refused():
    fit = references.quietly(nevada().mle)
    with pytest.raises(fl.DataError, match="several origins"):
        fit.plot("forecast", table=references.quietly(fl.backtest, nevada(), 1, origins=1, method="mle"))
    with pytest.raises(fl.DataError, match="needs its 'total' block"):
        fit.plot("forecast", table=fit.forecast(2, by="cohort").drop("total"))
