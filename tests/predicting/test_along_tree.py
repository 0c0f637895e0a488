import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otolith
from otolith.predicting.along_tree import _Nodes, _preorder
from otolith.present.plots.along_tree import _rows


@given(st.lists(st.integers(0, 1000), min_size=3, max_size=30), st.randoms())
def test_the_drawn_tree_keeps_every_distance_between_its_tips(choices, random):
    parent = np.array([choice % (node + 1) - 1 for node, choice in enumerate([0, 0, *choices])])
    parent[1] = -1
    length = np.arange(1.0, len(parent) + 1)
    leaves = sorted(set(range(len(parent))) - set(parent.tolist()))
    tips = np.array(random.sample(leaves, random.randint(2, len(leaves))))
    order, above, depth = _preorder(_Nodes(parent, length, length), tips, by_size=True)

    def path(node, parents):
        return {node} | path(parents[node], parents) if node >= 0 else set()

    assert (above < np.arange(len(order))).all() and (above == 0).sum() > 1
    for a, b in zip(tips, np.roll(tips, 1), strict=True):
        i, j = (order.tolist().index(tip) for tip in (a, b))
        apart = depth[i] + depth[j] - 2 * depth[max(path(i, above) & path(j, above))]
        assert apart == length[list(path(a, parent) ^ path(b, parent))].sum()


def test_a_clade_shows_its_species_as_they_are_predicted():
    tree = otolith.load().along_tree("K", "Gadidae")
    names = [lineage[-1] for lineage in tree.lineages]
    assert {lineage[2] for lineage in tree.lineages} == {"Gadidae"} and "Gadus morhua" in names
    medians = [summary.median for summary in tree.summaries]
    assert np.exp(tree.value[tree.tips]) == pytest.approx(medians, rel=1e-4)
    assert _rows(tree)[tree.tips].tolist() == list(range(len(names)))
    beside = tree.plot().axes[1]
    assert [label.get_text() for label in beside.get_yticklabels()] == names
    assert beside.collections[1].get_offsets()[:, 0].tolist() == pytest.approx(medians, rel=1e-4)


def test_a_crowded_tree_is_labelled_by_the_taxa_that_stand_there(plain):
    tree = plain.along_tree("m")
    beside = tree.plot().axes[1]
    labels = beside.get_yticklabels()
    assert len(tree.tips) == 400 and len(labels) > 5
    for row, label in zip(beside.get_yticks(), labels, strict=True):
        assert label.get_text() in tree.lineages[int(row)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--trait k", "give both"),
        ("--plot t.png --clade Gadus", "give both"),
        ("--plot t.png --trait steepness", "is not one of the traits"),
        ("--plot t.png --trait masps", "computes masps from other traits"),
        ("--plot t.png --trait k --clade Gadus_morhua", "is one species"),
        ("--plot t.png --trait k --clade Rhincodon", "fewer than two species"),
    ],
)
def test_what_cannot_be_drawn_is_refused(cli, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("info", *flags.split())
    assert done.code and message in done.err and not list(tmp_path.iterdir())
