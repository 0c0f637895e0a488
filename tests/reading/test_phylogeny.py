import dendropy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.errors import InputError
from otolith.reading.phylogeny import read_phylogeny

PLAIN = "((Gadus_morhua:1,Lota_lota:2.5):0.5,Salmo_trutta:3);"
NEXUS = """#NEXUS
[written by hand; it's a comment]
BEGIN TAXA; DIMENSIONS NTAX=3; TAXLABELS Gadus_morhua 'Lota lota' Salmo_trutta; END;
BEGIN DATA; FORMAT SYMBOLS="01"; MATRIX tree 0(01)1 ; END;
Begin trees;
  {translate}
  tree * 'my tree' [&lnP=-1.5] = [&R] {tree}
End;
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read_text(text, encoding="utf-8"):
        (tmp_path / "t.tre").write_bytes(text.encode(encoding))
        return read_phylogeny("t.tre")

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN[:-1],
        "(\r\n ('Gadus morhua' : 1e0,\r\n\t\"Lota lota\":+2.5)9/9:.5,\r Salmo trutta:3.);\r\n",
        "[a [b] c]((Gadus_morhua[&r={1,2}]:1,Lota_lota:[&x]2.5[;])'a;b':0.5,Salmo_trutta:3);",
        "((‘Gadus morhua’:1,Lota\u00a0lota:2.5):0.5,Salmo_trutta:3)root:0.0;",
        NEXUS.format(translate="", tree=PLAIN),
        NEXUS.format(translate="", tree="((1:1,2:2.5)3:0.5,3:3);"),
        NEXUS.format(
            translate="Translate 3 Gadus_morhua, b 'Lota lota', 1 Salmo_trutta;",
            tree="((3:1,b:2.5):0.5,1:3);",
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_tree(read, text, encoding):
    tree = read(text, encoding)
    assert tree.parent.tolist() == [-1, 0, 1, 1, 0]
    assert tree.length.tolist() == [0, 0.5, 1, 2.5, 3]
    tips = [label.replace("_", " ") for label in tree.tip_labels]
    assert (tips, tree.notes) == (["Gadus morhua", "Lota lota", "Salmo trutta"], ())


def test_what_is_left_out_or_assumed_is_noted(read):
    tree = read("[&U] (Aphyosemion_célia:1,'it''s (b)':0,c:2):7;", "cp1252")
    assert tree.tip_labels == ["Aphyosemion_célia", "it's (b)", "c"]
    assert tree.length.tolist() == [0, 1, 0, 2]
    for note, words in zip(tree.notes, ["cp1252", "length 7", "unrooted"], strict=True):
        assert words in note


_LENGTHS = st.sampled_from(["0", "1", "0.25", "3e-7", "12.5"])
_CLADES = st.recursive(
    _LENGTHS.map("@:{}".format),
    lambda inner: st.builds(
        "({}){}:{}".format,
        st.lists(inner, min_size=1, max_size=4).map(",".join),
        st.sampled_from(["", "90", "'a, b'", "[&x=1]"]),
        _LENGTHS,
    ),
)


@given(_CLADES)
def test_trees_are_read_as_dendropy_reads_them(tmp_path_factory, clade):
    first, *rest = f"({clade},last:1);".split("@")
    text = first + "".join(f"t{number}{part}" for number, part in enumerate(rest))
    (path := tmp_path_factory.getbasetemp() / "random.tre").write_text(text)
    ours, theirs = read_phylogeny(path), list(dendropy.Tree.get(data=text, schema="newick"))
    assert ours.parent[1:].tolist() == [theirs.index(node.parent_node) for node in theirs[1:]]
    assert ours.length.tolist() == [node.edge_length or 0 for node in theirs]
    assert ours.labels == tuple(n.taxon.label if n.taxon else n.label or "" for n in theirs)


def test_a_ladder_is_read_far_beyond_the_depth_of_recursion(read):
    tree = read("(" * 5000 + "t:1" + "".join(f",t{i}:2):1" for i in range(5000)) + ";")
    assert len(tree.tips) == 5001
    assert (tree.parent[:5001] == np.arange(-1, 5000)).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((a:1,b:1):1,c:1;", "column 17: the tree ends with 1 bracket still open, the last at"),
        ("((a:1,b:1", "column 9: the file ends after this"),
        ("(a:1,b[oops:1);", "perhaps inside a comment"),
        ("(a:1,b]:1);", "column 6: the ] in 'b]' closes no comment"),
        ("(a:1,b:1)):1;", "column 10: every bracket is closed"),
        ("(a:1,\n  'b:1);", "line 2, column 3: this quote is never closed"),
        ("(a:1 b:1);", "column 6: expected ',' or ')', and found 'b'"),
        ("(a:1,,b:1);", "column 6: a tip has no name"),
        ("(a_b:1,\n'a b':1);", "line 2, column 1: the tip 'a b' is repeated: it is also at line 1"),
        ("(a:1,b);", "column 6: the tip 'b' has no branch length"),
        ("(a:1,b:);", "column 6: the tip 'b' has no branch length"),
        ("((a:1,b:1),c:1);", "column 10: the clade that closes here has no branch length"),
        ("(a:1,5,b:2,5);", "the tip '5' has no branch length"),
        ("(a:1,b:-0.1);", "column 8: the branch length of the tip 'b' is negative"),
        ("(a:NaN,b:1);", "column 4: the branch length of the tip 'a' is not a finite number"),
        ("(a:1e999,b:1);", "not a finite number"),
        ("(a:1_0,b:1);", "not a finite number"),
        ("(a,b);", "has no branch lengths"),
        ("(a:0,b:0);", "add up to 0"),
        ("(a:1);", "only one tip"),
        ("species,k\n", "line 1, column 1: a tree in Newick begins with '('"),
        (" \n", "here is the end of the file"),
        (f"{PLAIN}\n{PLAIN}", "line 2, column 1: a second tree"),
        (f"{PLAIN} x", "'x' follows the end of the tree"),
        ("[] " * 5000 + PLAIN, "too many comments"),
        ("#NEXUS\nbegin taxa; end;", "no tree in a TREES block"),
        (NEXUS.format(translate="", tree=f"{PLAIN}\ntree b = {PLAIN}"), "line 8, column 6: a sec"),
        (NEXUS.format(translate="", tree="(1:1,4:1);"), "no name for the tip 4"),
        (NEXUS.format(translate="translate 1 a, 1 b;", tree=PLAIN), "the key '1' twice"),
        (NEXUS.format(translate="translate 1 a, 2 a;", tree="(1:1,2:1);"), "'a' is repeated"),
        (NEXUS.format(translate="translate 1, 2 b;", tree=PLAIN), "line 6, column 13: TRANSLATE"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(InputError, match=r"^t\.tre") as error:
        read(text)
    assert message in str(error.value)
