import pandas as pd
import pytest

from fieldlife.data import lookalikes

COUNTS = ["count", "Quantity Returned", "QtyShipped", "Frequency", "Number in State", "# of units", "No. of failures"]
COUNTS += ["n", "n_units", "Stückzahl", "Anzahl", "Qté retournée", "Cantidad", "Кол-во", "반품 수량", "数量", "weight"]
OTHERS = ["serial number", "Part No", "claim number", "country", "account", "unit", "cycle count", "frequency (Hz)"]
OTHERS += ["number of repairs", "koh_volume", "unit price", "hours"]


@pytest.mark.parametrize("name", COUNTS + OTHERS)
def test_a_count_is_known_by_a_word_in_its_name(name):
    assert lookalikes.is_named_like_count(name) == (name in COUNTS)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [([1, 40], True), (["1", "40", None], True), ([1, 1], False), ([0.5, 2], False), (["km", "km"], False)],
)
def test_a_count_holds_whole_numbers_that_would_change_the_answer(cells, expected):
    assert lookalikes.looks_like_count(pd.Series(cells, name="units")) == expected


FLAGS = ["censored", "Is_Censored", "cens", "Suspended?", "still running", "zensiert", "Censuré", "not failed", "删失"]
EVENTS = ["event", "Status", "State F or S", "failed", "uncensored", "not_censored", "Ausfall", "고장여부"]


@pytest.mark.parametrize("name", [*FLAGS, *EVENTS, "supplier", "sensor", "census"])
def test_a_censoring_flag_is_told_from_an_event(name):
    assert lookalikes.is_named_like_censoring_flag(name) == (name in FLAGS)
    assert lookalikes.is_named_like_status(name) == (name in FLAGS + EVENTS)
