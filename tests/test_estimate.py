import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.estimate import readable, summarise


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=90))
def test_a_summary_equals_numpys_statistics(draws):
    _, *found = vars(summarise(np.array(draws), "cm")).values()
    expected = [
        np.median(draws),
        np.mean(draws),
        np.std(draws),
        *np.quantile(draws, [0.025, 0.975]),
    ]
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_missing_draw_is_not_passed_over():
    assert np.isnan(summarise(np.array([1, 2, 3, np.nan]), "").median)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.16849, "0.168"),
        (9.996, "10.0"),
        (12345, "12,300"),
        (2.01e7, "2.01e+07"),
        (-0.5, "-0.500"),
        (0, "0"),
    ],
)
def test_three_digits(value, text):
    assert readable(value) == text
