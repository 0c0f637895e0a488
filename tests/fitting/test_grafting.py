"""Where taxa stand on a phylogeny that has only some of them."""

import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulated_trees import Dated, random_tree

from otolith.engine.evolution import Evolution
from otolith.fitting.grafting import graft
from otolith.fitting.loading import load_dataset
from otolith.reading.phylogeny import read_phylogeny
from otolith.taxonomy.tree import RANKS, build_taxonomy

FISHES = """((((Gadus_morhua:4,Gadus_macrocephalus:4):16,
(Merlangius_merlangus:9,Sebastes_levis:9):11):80,
((Sebastes_alutus:8,(Sebastes_norvegicus:2,Sebastes_mentella:2):6):82,Thunnus_thynnus:90):10):100,
Salmo_salar:200);"""
LACKING = {
    "Gadus chalcogrammus": ("genus", 196, 4),
    "Sebastes pinniger": ("genus", 192, 8),  # the stray Sebastes levis does not move the crown
    "Salmo trutta": ("genus", 196.5, 3.5),  # the median order reaches 14, which is halved twice
    "Boreogadus saida": ("family", 194, 6),  # by way of a genus of its own
    "Lamna nasus": (None, 196.5, 3.5),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("trees")


def test_species_that_the_tree_lacks_join_a_crown_and_end_level_with_it(folder):
    (folder / "fishes.tre").write_text(FISHES)
    names = [*LACKING, "Gadus morhua", "Sebastes alutus", "Salmo salar"]
    table = pd.DataFrame({"species": names, "linf": np.arange(50.0, 58)})
    data = load_dataset(table, tree=folder / "fishes.tre")
    tree, length, taxa = data.tree, data.on_tree.evolution.length, data.taxonomy.names
    heights = tree.from_root(length)
    assert_allclose(heights[: len(taxa)], 200)
    for name, (rank, height, edge) in LACKING.items():
        node = taxa.index(name)
        assert data.on_tree.joined[node] == (RANKS.index(rank) if rank else -1)
        assert (heights[tree.parent[node]], length[node]) == pytest.approx((height, edge))
    assert heights[tree.parent[taxa.index("Gadidae")]] == 180
    assert (
        tree.parent[tree.parent[taxa.index("Boreogadus saida")]]
        == tree.parent[taxa.index("Gadidae")]
    )
    notes = " ".join(data.notes)
    assert "genus (3) or family (1)" in notes and "no tip of Elasmobranchii" in notes
    assert "Thunnus thynnus" in taxa  # a tip with no row


@given(st.integers(0, 2**32 - 1), st.integers(3, 12), st.floats(0, 2))
def test_no_graft_changes_what_the_tips_share(folder, seed, tips, kappa):
    random, dated, species = np.random.default_rng(seed), random_tree(seed, tips), 15
    (folder / "random.tre").write_text(dated.newick([f"t{tip}" for tip in range(tips)]))
    file = read_phylogeny(folder / "random.tre")
    genus = random.integers(8, size=species)
    ranks = {rank: [f"{rank}{g >> 3 - i}" for g in genus] for i, rank in enumerate(RANKS[:-1])}
    taxonomy, _ = build_taxonomy(pd.DataFrame({**ranks, "species": map(str, range(species))}))
    (on_tree,) = np.nonzero((tip_of := random.permutation(np.arange(tips - species, tips))) >= 0)
    tree, length, grain, _ = graft(file, taxonomy, np.maximum(tip_of, -1))
    assert (length >= 0).all() and (length[: len(taxonomy)] > 0).all()

    evolution, own = Evolution(tree, length, grain, ("kappa",)), np.sqrt([kappa])
    felt = evolution.edges(own)[0] / evolution.rate(own)
    nodes, theirs = (
        tree.leaves.start + on_tree,
        [int(file.tip_labels[t][1:]) for t in tip_of[on_tree]],
    )
    ours = dense.shared_time(Dated(tree.parent, felt, len(taxonomy)), {})[np.ix_(nodes, nodes)]
    assert_allclose(
        ours, dense.shared_time(dated, {"kappa": kappa})[np.ix_(theirs, theirs)], atol=1e-9
    )
