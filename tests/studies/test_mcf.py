import numpy as np
import pandas as pd
import pytest
from datasets import real
from matplotlib.figure import Figure

import fieldlife as fl

COLUMNS = {"unit": "unit", "time": "time", "events": "events", "end": "end"}
SMALL = pd.DataFrame(
    {"unit": list("AAABBC"), "time": [4, 9, 12, 7, 8, 10], "events": [1, 1, 0, 1, 0, 0], "end": [0, 0, 1, 0, 1, 1]}
)


def by_matrix(data, amount):
    """Lawless and Nadeau's equations as they stand, on an array of units by ages."""
    events = data.pivot_table(amount, "unit", "time", "sum", fill_value=0)
    watched = data.groupby("unit")["time"].max().to_numpy()[:, None] >= events.columns.to_numpy()
    rate = events.sum() / watched.sum(axis=0)
    residuals = (watched / watched.sum(axis=0) * (events - rate)).cumsum(axis=1)
    return pd.DataFrame({"at_risk": watched.sum(axis=0), "estimate": rate.cumsum(), "sd": (residuals**2).sum() ** 0.5})


def test_nelsons_valve_seats():
    columns = COLUMNS | {"time": "age", "ages": [300, 653]}
    table = fl.mcf(real("recurrent.csv"), **columns, where={"dataset": "valve_seats"})
    assert table[["estimate", "sd"]].to_numpy() == pytest.approx(
        np.array([[0.4634, 0.1096], [1.5427, 0.3117]]), abs=5e-5
    )


@pytest.mark.parametrize("amount", ["events", "cost"])
def test_tied_and_shuffled_histories_in_groups(amount):
    data = fl.simulate.recurrent(90, frailty_variance=1, cost=lambda rng, n: rng.lognormal(5, 1, n), random_seed=1)
    data = data.assign(time=data["time"] // 40, Site=data["unit"] % 3).sample(frac=1, random_state=1)
    whole = fl.mcf(data, **COLUMNS | {"events": amount}, by="site")
    assert whole.index.names == ["Site", "age"]
    for site, own in data.groupby("Site"):
        expected = by_matrix(own, amount)
        chosen = fl.mcf(data, **COLUMNS | {"events": amount}, by="site", ages=expected.index).loc[str(site)]
        assert chosen[list(expected)].to_numpy() == pytest.approx(expected.to_numpy())
        table = whole.loc[str(site)]
        assert table[list(expected)].to_numpy() == pytest.approx(expected.loc[table.index].to_numpy())
        assert [table["events"].sum(), chosen["events"].sum()] == pytest.approx([own[amount].sum()] * 2)


def test_with_one_end_for_all_it_is_a_sample_mean():
    data = fl.simulate.recurrent(100_000, frailty_variance=2, end=600, random_seed=1)
    counts, last = data.groupby("unit")["events"].sum(), fl.mcf(data, **COLUMNS, prob=0.9).iloc[-1]
    mean, sd = counts.mean(), counts.std(ddof=0) / np.sqrt(counts.size)
    limits = mean * np.exp(np.array([-1, 1]) * 1.6448536 * sd / mean)
    assert last["estimate":].tolist() == pytest.approx([mean, sd, *limits], rel=1e-8)


def test_every_way_to_say_the_end_gives_one_table(tmp_path):
    expected, named = fl.mcf(SMALL, **COLUMNS), {"unit": "unit", "time": "time"}
    assert expected["estimate"].tolist() == pytest.approx([1 / 3, 2 / 3, 7 / 6, 7 / 6])
    listed = pd.DataFrame({"unit": list("AABC"), "time": [4, 9, 7, None], "last": [12, None, 8, 10]})
    SMALL.assign(end=SMALL["end"].map({0: "", 1: "Yes"})).to_csv(tmp_path / "pumps.csv", index=False)
    for table in (
        fl.mcf(SMALL, **named, events="events"),
        fl.mcf(SMALL, **named, end="end"),
        fl.mcf(SMALL.astype(str), **COLUMNS),
        fl.mcf(SMALL.assign(events=SMALL["events"].replace(0, np.nan)), **COLUMNS),
        fl.mcf(tmp_path / "pumps.csv", **named, end="end"),
        fl.mcf(listed, **named, end="last"),
        fl.mcf(listed.assign(last=["12", "", "8", "10"]), **named, end="last"),
    ):
        pd.testing.assert_frame_equal(table, expected)
    assert fl.mcf(listed, **named, end=20)["estimate"].iloc[-1] == 1


def test_ages_before_the_first_event_and_after_the_last_end():
    table = fl.mcf(SMALL, **COLUMNS, ages=[13, 1, 8.5])
    assert table["at_risk"].to_dict() == {1: 3, 8.5: 2, 13: 0}
    assert table["estimate"].tolist() == pytest.approx([0, 2 / 3, np.nan], nan_ok=True)
    assert fl.mcf(SMALL[SMALL["end"] == 1], **COLUMNS)["estimate"].to_dict() == {12: 0}
    assert fl.mcf(SMALL, **COLUMNS, where={"unit": "A"})["sd"].isna().all()


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (SMALL[SMALL["end"] == 0], {"end": 12}, "Every unit in the table has an event"),
        (SMALL.assign(time=[4, 9, 12, 7, 8, None]), {"end": 12}, "1 row at the unit's last age"),
        (SMALL.assign(mode=list("abbaaa")), {"end": 12, "events": "events", "by": "mode"}, "by= must describe units"),
    ],
)
def test_a_table_that_may_be_misread(data, keywords, message):
    with pytest.warns(fl.FitWarning, match=message):
        fl.mcf(data, unit="unit", time="time", **keywords)


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({}, {"unit": None}, "Give unit="),
        ({}, {"time": "tim"}, "Did you mean 'time'"),
        ({}, {"events": None, "end": None}, "Give end="),
        ({}, {"end": 11}, "beyond the unit's end: row 3"),
        ({}, {"ages": -1}, "ages must be"),
        ({"unit": ["A", "A", None, "B", "B", "C"]}, {}, "name a unit on every row: row 3"),
        ({"time": [4, -9, 12, 7, 8, 10]}, {}, "ages of 0 or more: row 2"),
        ({"time": [4, None, 12, 7, 8, 10]}, {}, "row 2 is empty"),
        ({"time": [4, None, 12, 7, 8, 10]}, {"end": 12}, "an age for every event: row 2"),
        ({"time": [4, 19, 12, 7, 8, 10]}, {}, "beyond the unit's end: row 2"),
        ({"events": [1, -1, 0, 1, 0, 0]}, {}, "0 or more: row 2"),
        ({"events": [1, None, 0, 1, 0, 0]}, {}, "a number for every event: row 2"),
        ({"events": [1, 1, 0, 1, 1, 0]}, {"end": None}, "last row has no event: row 5"),
        ({"end": [0, 0, 1, 0, 0, 1]}, {}, "have an end: row 5"),
        ({"end": [0, 1, 1, 0, 1, 1]}, {}, "beyond the unit's end: row 3"),
        ({"end": [12, 12, 13, 8, 8, 10]}, {}, "only one last age"),
        ({"end": ["no", "no", "yes", "soon", "yes", "yes"]}, {}, "unit's end: row 4"),
    ],
)
def test_bad_input(changes, keywords, message):
    with pytest.raises(fl.DataError, match=message):
        fl.mcf(SMALL.assign(**changes), **COLUMNS | keywords)


def test_the_plot_shows_whole_curves_and_keeps_labels_as_text():
    ax = Figure().add_subplot()
    fl.mcf(SMALL.assign(site=["$a$"] * 3 + ["_b"] * 3), **COLUMNS, by="site", ages=5, ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [4, 1], [9, 2], [12, 2]]
    assert [text.get_text().strip("\u200b") for text in ax.get_legend().get_texts()] == [r"\$a\$", "_b"]
