"""The shipped list of names: what it resolves, and how it compares with FishBase."""

from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
from simulated_fishbase import COD, HADDOCK, write_fishbase

import otolith
from otolith.databases.fishbase.importing import cache_names
from otolith.errors import InputError, UnknownNameError
from otolith.fitting.loading import load_dataset
from otolith.taxonomy import invertebrates
from otolith.taxonomy.aliases import Alias, cached_aliases, cached_aliases_path, common_key
from otolith.taxonomy.fished import fished_names
from otolith.taxonomy.names import NameIndex
from otolith.taxonomy.parse import name_key, other_endings
from otolith.taxonomy.tree import RANKS, build_taxonomy


def index(*aliases):
    """The bundled tree, with these names as if they were cached."""
    model = otolith.load()
    return NameIndex(model.taxonomy, lambda: aliases, prominence=model.arrays["n_studies"])


def candidates(names, query):
    with pytest.raises(UnknownNameError, match="ambiguous") as caught:
        names.resolve(query)
    assert all(each in str(caught.value) for each in caught.value.suggestions)
    return caught.value.suggestions


@pytest.mark.parametrize(
    ("query", "taxon"),
    [
        ("Atlantic cod", "Gadus morhua"),
        ("YELLOWFIN TUNA", "Thunnus albacares"),
        ("gray triggerfish", "Balistes capriscus"),
        ("Japanese sardine", "Sardinops sagax"),
        ("Theragra chalcogramma", "Gadus chalcogrammus"),
        ("Limanda ferruginea (Storer, 1839)", "Myzopsetta ferruginea"),
        ("Raja naevus", "Leucoraja naevus"),
        ("Scyris indica", "Alectis indica"),
    ],
)
def test_a_fished_name_gives_its_species_with_no_download(query, taxon):
    found, accepted = index().resolve(query), index().resolve(taxon)
    assert found.nodes == accepted.nodes and taxon in " ".join(found.warnings)


def test_an_old_name_is_predicted_as_its_species_and_not_from_its_genus():
    assert otolith.predict("Solea vulgaris").traits == otolith.predict("Solea solea").traits


def test_every_entry_resolves_or_is_among_the_candidates():
    names, fished = index(), fished_names()
    for aliases in (*fished.synonyms.values(), *fished.common_names.values()):
        query, taxa = aliases[0].name, {names.resolve(a.accepted).taxon for a in aliases}
        assert len(aliases) == len({alias.accepted for alias in aliases}), query
        if len(aliases) > 1:
            assert taxa <= set(candidates(names, query)), query
        elif (match := names.resolve(query)).kind != "exact" or aliases[0].kind != "synonym":
            assert {match.taxon} == taxa and match.kind != "genus", query


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("cod", ("Gadus morhua", "Gadus macrocephalus")),
        ("red snapper", ("Lutjanus campechanus", "Lutjanus purpureus")),
        ("Tunas nei", ("Katsuwonus pelamis", "Thunnus albacares")),
        ("Dover sole", ("Solea solea", "Microstomus pacificus")),
    ],
)
def test_a_shared_name_lists_the_most_fished_first(query, first):
    assert candidates(index(), query)[:2] == first


@pytest.mark.parametrize(
    ("word", "holder", "first"),
    [
        ("Herring", "Gobius niger", "Clupea harengus"),
        ("Hakes", "Gobius niger", "Merluccius hubbsi"),
        ("Sand eel", "Gobiidae", "Ammodytes marinus"),
        ("Wobbler", "Eviota abax", "Gobius niger"),
        ("Reef dweller", "Eviota abax", "Gobius niger"),
    ],
)
def test_a_generic_word_never_picks_the_one_taxon_that_a_database_gives_it(word, holder, first):
    longer = [("Black wobbler", "Gobius niger"), ("Black reef dweller", "Gobius niger")]
    longer += [("Red reef dweller", "Gobius cruentatus"), ("Big reef dweller", "Gobius cobitis")]
    names = index(*(Alias(n, "common name", taxon) for n, taxon in [(word, holder), *longer]))
    found = candidates(names, word)
    assert found[0] == first and holder in found


def test_a_specific_name_of_a_database_still_resolves():
    rows = [("Earspot goby", "Eviota abax"), ("Pale earspot goby", "Gobius niger")]
    rows += [("Cods, haddocks", "Gadidae"), ("Hakes", "Merlucciidae")]
    names = index(*(Alias(name, "common name", taxon) for name, taxon in rows))
    assert [names.resolve(name).taxon for name, _ in rows] == [taxon for _, taxon in rows]


def test_the_list_overrules_a_database_but_not_in_silence():
    match = index(Alias("Plaice", "common name", "Gobius niger")).resolve("plaice")
    said = " ".join(match.warnings)
    assert match.taxon == "Pleuronectes platessa"
    assert "Gobius niger" in said and "American plaice" in said
    assert "Oreochromis niloticus" in index().resolve("tilapia").warnings[0]


def test_the_list_serves_trees_of_other_dates():
    species = ["Theragra chalcogramma", "Huso ruthenus", "Novus nasus", "Gadus morhua"]
    rows = pd.DataFrame([["C", "O", "F", *name.split()] for name in species], columns=RANKS)
    renamed = [Alias("Lamna nasus", "synonym", "Novus nasus")]
    names = NameIndex(build_taxonomy(rows)[0], lambda: renamed)
    found = [names.resolve(name).taxon for name in ("walleye pollock", "sterlet", "porbeagle")]
    assert found == species[:3]
    assert names.resolve("Pacific cod").lacking == "gadus macrocephalus"
    assert candidates(names, "cod") == ("Gadus morhua",)


def test_a_released_model_knows_the_list():
    model = otolith.load(Path(__file__).parents[1] / "formats" / "model-1.otolith")
    with pytest.raises(UnknownNameError, match="Gadus morhua, which is not in the model"):
        model.resolve("Atlantic cod")


NAMES = ["Solea vulgaris", "haddock", "Atlantic bluefin tuna", "Tuna, yellowfin"]
MEANT = ["Solea solea", "Melanogrammus aeglefinus", "Thunnus thynnus", "Thunnus albacares"]


def species_of(data, count):
    return [data.taxonomy.names[data.taxonomy.starts[-2] + leaf] for leaf in data.leaf[-count:]]


def test_records_take_the_same_names():
    values = {"linf": [45, 70, 300, 180]}
    for name, species in zip(NAMES, MEANT, strict=True):
        found = otolith.predict(species, records=pd.DataFrame({"species": NAMES, **values}))
        plain = otolith.predict(species, records=pd.DataFrame({"species": MEANT, **values}))
        assert found.traits == plain.traits != otolith.predict(species).traits
        assert name in " ".join(found.warnings)


def test_records_reach_an_unplaced_species_under_any_spelling():
    records = pd.DataFrame({"species": ["Gadus novus"], "linf": [30]})
    found = otolith.predict("Gadus (=Morrhua) novus", records=records)
    assert found.traits["linf"].median < 0.9 * otolith.predict("Gadus novus").traits["linf"].median


def test_a_fit_takes_the_same_names_and_says_so(world):
    data = load_dataset([world.records, pd.DataFrame({"species": NAMES, "linf": 50})])
    assert species_of(data, 4) == MEANT
    assert all(name in " ".join(data.notes) for name in NAMES)
    with pytest.raises(InputError, match=r"row 1: .* ambiguous.*Lutjanus campechanus"):
        load_dataset([world.records, pd.DataFrame({"species": ["Red snapper"], "linf": 50})])


def test_a_fit_keeps_a_name_that_comes_with_its_lineage(world):
    names = ["Theragra chalcogramma", "Theragra chalcogramma", "Gadus chalcogrammus"]
    mine = pd.DataFrame({"species": names, "linf": [60, 65, 70]})
    mine.loc[0, ["class", "order", "family"]] = ["Actinopterygii", "Gadiformes", "Gadidae"]
    assert species_of(load_dataset([world.records, mine]), 3) == names[:1] * 3


def test_the_ambiguous_mark_reaches_the_cache_and_an_older_cache_still_serves(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("OTOLITH_CACHE", str(tmp_path))
    cached_aliases_path(1).write_text("name,kind,accepted\nOldus primus,synonym,Gadus morhua\n")
    assert cached_aliases() == [Alias("Oldus primus", "synonym", "Gadus morhua")]
    rows = [("dubius", "synonym", COD), ("dubius", "ambiguous synonym", COD)]
    rows += [("certus", "synonym", HADDOCK)]
    synonyms = [
        {"SynGenus": "Oldus", "SynSpecies": epithet, "Status": status, "SpecCode": code}
        for epithet, status, code in rows
    ]
    cache_names(source=write_fishbase(tmp_path / "tables", synonyms=synonyms))
    names = index(*cached_aliases())
    assert "ambiguous" in " ".join(names.resolve("Oldus dubius").warnings)
    assert "ambiguous" not in " ".join(names.resolve("Oldus certus").warnings)
    assert "primus" in cached_aliases_path(1).read_text()


def test_no_fish_is_taken_for_an_invertebrate_or_for_its_namesake_in_another_gender():
    keys = set(map(name_key, otolith.load().taxonomy.names))
    assert not keys & invertebrates.TAXA
    assert not [key for key in keys if " " in key and keys.intersection(other_endings(key))]


def test_the_list_differs_from_fishbase_only_on_purpose(reference_data):
    species, synonyms = (
        pd.read_parquet(reference_data / "fishbase-23.05" / f"{table}.parquet").rename(
            columns=str.lower
        )
        for table in ("species", "synonyms")
    )
    accepted = dict(zip(species.speccode, species.genus + " " + species.species, strict=True))
    meant = defaultdict(set)
    for name, code in zip(
        synonyms.syngenus + " " + synonyms.synspecies, synonyms.speccode, strict=True
    ):
        meant[name] |= {accepted.get(code)} - {None}
    meant |= {name: {name} for name in accepted.values()}
    for name, code in zip(species.fbname.fillna(""), species.speccode, strict=True):
        meant[common_key(name_key(name))].add(accepted[code])

    fished, differing = fished_names(), set()
    for key, aliases in (*fished.synonyms.items(), *fished.common_names.items()):
        if " " not in aliases[0].accepted:  # a family
            continue
        ours = set().union(*(meant[alias.accepted] or {alias.accepted} for alias in aliases))
        if aliases[0].kind == "synonym":
            agrees = meant[aliases[0].name] == ours
        else:  # FishBase's table has one English name for a species, and the list has several
            agrees = meant[key] <= ours
        if not agrees:
            differing.add(aliases[0].name)
    lines = Path(__file__).with_name("differs_on_purpose.txt").read_text("utf-8").splitlines()
    assert differing == {line for line in lines if line and not line.startswith("#")}
