import math

import pytest

from fieldlife.views.plots.wording import about, number, percent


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


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ((1612.4, 1180, 2245), ("1,600", "1,200", "2,200")),
        ((10_234, 10_030, 10_440), ("10,200", "10,000", "10,400")),
        ((0.3412, 0, 2), ("0.34", "0", "2")),
        ((2.34e9, 1.1e9, math.inf), ("2,300,000,000", "1,100,000,000", "∞")),
        ((2.7182, 2.7182, 2.7182), ("2.72",) * 3),
    ],
)
def test_a_figure_keeps_the_digits_that_its_bounds_deserve(figures, said):
    assert about(*figures) == said
