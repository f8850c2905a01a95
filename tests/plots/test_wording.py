import math

import pytest

from fieldlife.views.plots.wording import number, percent


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (11792.2, "11,790"),
        (2.03532, "2.035"),
        (-0.00012344, "−0.0001234"),
        (5.589247e-6, "5.589e−6"),
        (2e9, "2e9"),
        (99_999_999, "1e8"),
        (-0.0, "0"),
        (math.inf, "∞"),
        (math.nan, "–"),
    ],
)
def test_numbers_are_written_for_reading(value, text):
    assert number(value) == text


def test_percentages_show_no_rounding_error():
    assert percent(0.999, 10) == "99.9%"
