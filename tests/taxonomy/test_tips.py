import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.taxonomy.aliases import SYNONYM, Alias
from otolith.taxonomy.names import NameIndex
from otolith.taxonomy.tips import NO_SPECIES, NO_TIP, OTHER_NAME, SPARE, match_tips
from otolith.taxonomy.tree import build_taxonomy

ACCEPTED = ["Novus albus", "Novus niger", "Novus ruber", "Gadus morhua"]
SYNONYMS = [
    ("Vetus albus", "Novus albus"),
    ("Alter candidus", "Novus albus"),
    ("Novus niger", "Novus ruber"),
    ("Vetus dubius", "Novus niger"),
    ("Vetus dubius", "Novus ruber"),
]
_LINEAGES = pd.DataFrame([name.split() for name in ACCEPTED], columns=["genus", "species"])
INDEX = NameIndex(
    build_taxonomy(_LINEAGES.assign(**dict.fromkeys(["class", "order", "family"], "Pisces")))[0],
    lambda: [Alias(old, SYNONYM, new) for old, new in SYNONYMS],
)


def pairs(tips, species):
    found = match_tips(tips, species, INDEX).tip_of_species
    return {name: tips[tip] for name, tip in zip(species, found, strict=True) if tip >= 0}


@pytest.mark.parametrize(
    ("tips", "species", "chosen"),
    [
        (["Vetus_albus", "Novus_albus"], "Novus albus", "Novus_albus"),
        (["Alter_candidus", "Vetus_albus"], "Novus albus", "Vetus_albus"),
        (["Novus_albus", "Vetus_albus"], "Vetus albus", "Vetus_albus"),
        (["Novus_albus"], "Vetus albus", "Novus_albus"),
        (["Alter_candidus"], "Vetus albus", "Alter_candidus"),
        (["Vetus_albus", "Novus_albus_KC1234"], "Novus albus", "Novus_albus_KC1234"),
        (["Atlantic_cod"], "Gadus morhua", "Atlantic_cod"),
        (["Novus_niger"], "Novus ruber", None),  # an accepted name, though also a synonym
        (["Vetus_dubius"], "Novus ruber", None),
        (["Novus_cf._albus", "Novus_sp", "Novus_albus_x_Novus_niger"], "Novus albus", None),
        (["Novus_albbus"], "Novus albus", None),
        (["t10", "T1", "t1"], "t1", "t1"),
        (["Canis_lupus_dingo", "Canis_lupus_lupus"], "Canis lupus", "Canis_lupus_lupus"),
        (["Canis_lupus_dingo", "Canis_lupus"], "Canis lupus familiaris", None),
    ],
)
def test_a_species_takes_its_surest_tip_or_none(tips, species, chosen):
    assert (
        pairs(tips, [species]).get(species) == pairs(tips[::-1], [species]).get(species) == chosen
    )


def test_the_report_has_every_name_that_did_not_simply_match():
    tips = ["Gadus_morhua", "Vetus_albus", "Alter_candidus", "Novus_rubber", "Homo_sapiens"]
    matches = match_tips(tips, ACCEPTED, INDEX)
    assert [row[:3] for row in matches.report] == [
        (OTHER_NAME, "Vetus_albus", "Novus albus"),
        (SPARE, "Alter_candidus", "Novus albus"),
        (NO_SPECIES, "Novus_rubber", ""),
        (NO_SPECIES, "Homo_sapiens", ""),
        (NO_TIP, "", "Novus niger"),
        (NO_TIP, "", "Novus ruber"),
    ]
    assert matches.rows()[-1]["remark"] == "Did you mean Novus_rubber?"
    assert matches.accepted == ("Gadus morhua", "Novus albus", "Novus albus", "", "")
    assert "(1): Vetus_albus as Novus albus" in matches.notes("t.tre")[0]
    assert "t.tre has no tip for Novus ruber. Did you mean Novus_rubber?" in matches.notes("t.tre")
    assert match_tips(["a"], ["a"], INDEX).notes("t.tre") == []


_NAMES = st.lists(
    st.sampled_from([*ACCEPTED, *dict(SYNONYMS), "Novus albus minor", "t1", "Canis lupus"]),
    unique=True,
)


@given(_NAMES, _NAMES)
def test_no_name_is_lost_or_used_twice_and_order_plays_no_part(tips, species):
    found, report = pairs(tips, species), match_tips(tips, species, INDEX).report
    assert found == pairs(tips[::-1], species[::-1])
    same = [name for name, tip in found.items() if name == tip]
    assert set(same) == set(tips) & set(species)
    assert sorted(same + [row.tip for row in report if row.tip]) == sorted(tips)
    named = [row.species for row in report if row.match in (OTHER_NAME, NO_TIP)]
    assert sorted(same + named) == sorted(species)
