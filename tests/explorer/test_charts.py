import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.explorer.charts import Axis, Band, band_chart


@given(st.floats(1e-6, 1e6), st.just(1.0) | st.floats(1.001, 1e6), st.booleans())
def test_an_axis_holds_its_values_and_each_tick_is_where_it_says(low, ratio, is_log):
    axis = Axis.around("", [low, low * ratio], 400, 10, is_log)
    assert 400 > axis.place(low) >= axis.place(low * ratio) > 10
    assert 2 <= len(axis.ticks) <= 8
    for place, label in axis.ticks:
        assert axis.place(float(label.replace(",", ""))) == pytest.approx(place, abs=0.11)
        assert 10 <= place <= 400


def test_a_curve_is_drawn_through_its_medians_and_inside_its_band():
    band = Band(np.array([0.0, 5, 10]), np.array([[0.0, 1, 2], [0, 2, 4], [0, 3, 8]]))
    chart = band_chart("", ["age", "length"], band, None)
    (_, outline), (_, line) = chart.paths

    def values(path):
        _, up = np.array([point.split() for point in path[1:].split("L")], float).T
        return np.interp(-up, [-chart.y.start, -chart.y.end], [chart.y.low, chart.y.high])

    assert values(line) == pytest.approx([0, 2, 4], abs=0.01)
    assert values(outline) == pytest.approx([0, 1, 2, 8, 3, 0], abs=0.01)
    assert chart.hints[1].text == "age: 5\nlength: 2.00 (1.00 to 3.00)"
