from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.errors import InputError
from otolith.present.plots import style


def picture(text="cod"):
    figure, (axes,) = style.new_figure()
    axes.plot([0.2, 30], [1, 2], label=style.literal(text), **style.series_style(8))
    style.trait_axis(axes, "x", "linf")
    axes.set_yticks([1, 2], [text, text])
    axes.set_title(text)
    axes.legend()
    return figure


@pytest.mark.parametrize(
    ("suffix", "start"), [(".png", b"\x89PNG"), (".SVG", b"<?xml"), (".pdf", b"%PDF")]
)
def test_the_same_picture_gives_the_same_bytes(tmp_path, monkeypatch, suffix, start):
    before = matplotlib.rcParams.copy()
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for day, path in enumerate(paths):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86400 * day))
        style.save_figure(picture(), path)
    assert paths[0].read_bytes().startswith(start)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert sorted(tmp_path.iterdir()) == paths
    assert matplotlib.rcParams.copy() == before


def test_bad_paths_are_refused_before_drawing(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        style.check_figure_path(tmp_path / "a.jpg")
    with pytest.raises(InputError, match="no folder"):
        style.check_figure_path(tmp_path / "absent" / "a.png")
    (source := tmp_path / "input.svg").write_text("length\n")
    with pytest.raises(InputError, match="overwrite the input"):
        style.check_figure_path(source, [source])


@pytest.mark.filterwarnings("error")
def test_text_is_never_mathtext_and_never_breaks_an_svg():
    text = "_$\\nonsense{$ <b>-- \x01 鱈"
    figure = picture(text)
    ElementTree.fromstring(style.figure_bytes(figure, "svg"))
    (label,) = figure.axes[0].get_legend().get_texts()
    assert "_$\\nonsense{$" in label.get_text()


def test_trait_axes_have_units_and_plain_ticks():
    (axes,) = picture().axes
    assert (axes.get_xlabel(), axes.get_xscale()) == ("linf (cm)", "log")
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.3", "1", "3", "10", "30"]
    assert style.axis_label("steepness") == "steepness"
    assert [style.plain_number(x) for x in (1e-5, 0.1 * 3, 2e4)] == ["0.00001", "0.3", "20,000"]


@given(st.floats(1e-4, 1e5), st.floats(-1.5, 1))
def test_a_log_axis_of_any_range_has_a_few_distinct_ticks(low, span):
    high = low * 10 ** (10**span)
    ticks = [t for t in style._RoundNumbers().tick_values(low, high) if low <= t <= high]
    assert 2 <= len({style.plain_number(t) for t in ticks}) == len(ticks) <= 7
