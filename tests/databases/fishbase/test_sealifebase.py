import json

import pandas as pd
import pytest
from simulated_fishbase import write_fishbase
from simulated_sealifebase import CODES, write_sealifebase

import otolith
from otolith.errors import InputError
from otolith.fitting.loading import load_dataset
from otolith.taxonomy.aliases import cached_aliases, cached_uncovered
from otolith.taxonomy.uncovered import what_it_is


def curve(name, loo, kind, reference=1, **more):
    usual = {"SpecCode": CODES[name], "PopGrowthRef": reference, "K": 1.1 + reference / 100}
    return usual | {"Loo": loo, "Type": kind} | more


def longest(name, lmax, kind, **more):
    return {"Speccode": CODES[name], "PopCharRefNo": 50, "Lmax": lmax, "Type": kind} | more


def relation(name, first, second, a, b):
    return {"SpecCode": CODES[name], "Length1": first, "Length2": second, "a": a, "b": b}


DIRECT = "tagging-recapture data"
GROWTH = [
    curve("Penaeus primus", 22.0, "TL", TLinfinity=22.0, Winfinity=90.0),
    curve("Penaeus secundus", 5.1, "CL", M=1.9, MethodM=DIRECT),
    curve("Penaeus secundus", 4.9, "CL", 2, M=2.3, MethodM="other method"),
    curve("Penaeus secundus", 21.5, "CL", 3),
    curve("Metapenaeus primus", 17.6, "TL"),
    curve("Metapenaeus secundus", 3.0, "CL", K=0.09),
    curve("Homarus primus", 60.0, "TL"),
    curve("Callinectes primus", 8.0, "CL"),
    curve("Portunus primus", 8.0, "CL"),
    curve("Pecten primus", 12.0, "ShH"),
    curve("Pecten secundus", 11.0, "ShH"),
    curve("Pecten tertius", 13.0, "ShH"),
    curve("Chlamys primus", 108.0, "ShH"),
    curve("Venus primus", 5.0, "ShL", Comment="Method: Gompertz."),
    curve("Venus secundus", 5.0, "ShL", K=0.02, tmax=15.0),
    curve("Ruditapes primus", 4.0, "ShL"),
    curve("Ruditapes primus", 4.4, "ShL", 2),
    curve("Ruditapes primus", 12.0, "ShL", 3),
    curve("Pinctada primus", 9.0, "ShL"),
    curve("Inventavis primus", 30.0, "WL"),
]
TABLES = {
    "popgrowth": GROWTH,
    "popchar": [longest("Ruditapes primus", 13.0, "TL"), longest("Loligo primus", 31.0, "ML")],
    "popll": [
        relation("Penaeus primus", "TL", "CL", 4.0, 3.6),
        relation("Penaeus primus", "TL", "CL", 0.6, 0.9),  # of logarithms
        relation("Callinectes secundus", "CL", "CW", 0.0, 0.5),
    ],
}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return write_sealifebase(tmp_path_factory.mktemp("sea") / "23.05", **TABLES)


@pytest.fixture(scope="module")
def database(tables):
    return otolith.import_sealifebase(tables.parent / "db", source=tables)


@pytest.fixture(scope="module")
def records(database):
    table = pd.read_csv(database.records)
    return table.set_index(table["genus"] + " " + table["species"])


@pytest.fixture(scope="module")
def reasons(database):
    ledger = pd.read_csv(database.folder / "left_out.csv", dtype=str).fillna("")
    return lambda name, trait: set(ledger.query("species == @name and trait == @trait")["reason"])


def linf(records, name):
    return records.loc[[name], "linf"].dropna().tolist()


def test_each_species_is_in_the_measure_of_its_group(records):
    assert records.groupby("family")["length_type"].agg(set).to_dict() == {
        "Penaeidae": {"carapace length"},
        "Nephropidae": {"carapace length"},
        "Portunidae": {"carapace width"},
        "Pectinidae": {"shell height"},
        "Ostreidae": {"shell height"},
        "Margaritidae": {"shell height"},
        "Veneridae": {"shell length"},
        "Cerithiidae": {"shell length"},
        "Loliginidae": {"mantle length"},
    }


def test_lengths_are_converted_by_the_nearest_relation_or_left_out(records, reasons):
    assert linf(records, "Penaeus primus") == pytest.approx([(22 - 4) / 3.6])
    assert linf(records, "Metapenaeus primus") == pytest.approx([17.6 * 5 / 22])
    assert linf(records, "Callinectes primus") == pytest.approx([16])
    for name in ("Homarus primus", "Portunus primus"):
        assert reasons(name, "linf") == {"no conversion to the group's measure"}
        assert not linf(records, name) and records.loc[name, "k"].notna().any()


@pytest.mark.parametrize(
    ("name", "trait", "reason"),
    [
        ("Penaeus secundus", "linf", "linf over 2 times the species' usual size"),
        ("Chlamys primus", "linf", "linf over 2 times the species' usual size"),
        ("Metapenaeus secundus", "k", "k too low for any of its group"),
        ("Venus secundus", "k", "k too low to grow within its greatest age"),
        ("Venus primus", "k", "not a von Bertalanffy curve"),
        ("Penaeus primus", "winf", "may be of the whole animal, its meat or its dry mass"),
        ("Penaeus secundus", "m", "too few species have a direct estimate"),
        ("Penaeus secundus", "m", "method not stated"),
        ("Inventavis primus", "", "not covered: Aves"),
        ("Chelonia primus", "", "not covered: Testudines"),
        ("Tritonia primus", "", "not covered: Nudibranchia"),
    ],
)
def test_the_ledger_says_what_was_left_out(reasons, name, trait, reason):
    assert reason in reasons(name, trait)


def test_slips_go_and_a_size_that_an_animal_bears_out_stays(records):
    assert sorted(linf(records, "Penaeus secundus")) == [4.9, 5.1]
    assert 12 in linf(records, "Ruditapes primus")
    assert not {"m", "winf", "record_length"} & set(records)
    assert records.at["Loligo primus", "sampled_lmax"] == 31


def test_the_classification_is_made_a_tree(records):
    assert set(records.loc["Pinctada primus", "class"]) == {"Bivalvia"}
    assert records.at["Cerithium primus", "order"] == "Gastropoda/misc"


def test_the_command_credits_sealifebase_and_neither_import_takes_the_other(cli, tables, tmp_path):
    done = cli("import", "sealifebase", "--from", tables, "-o", tmp_path / "a", "--format", "json")
    about = json.loads(done.out)
    assert about["description"] == "SeaLifeBase 23.05" and "Palomares" in about["credit"]
    done = cli("import", "fishbase", "--from", tables, "-o", tmp_path / "b")
    assert done.code == 2 and "otolith import sealifebase" in done.err
    with pytest.raises(InputError, match="otolith import fishbase"):
        otolith.import_sealifebase(tmp_path / "b", source=write_fishbase(tmp_path / "fish"))


@pytest.mark.parametrize("is_import", [False, True])
def test_names_are_cached_apart_from_the_fishes(database, tables, tmp_path, monkeypatch, is_import):
    monkeypatch.setenv("OTOLITH_CACHE", str(tmp_path))
    assert what_it_is("inventavis primus") == ""
    otolith.cache_names(source=database.folder if is_import else tables)
    assert not cached_aliases() and cached_aliases(invertebrates=True)[0].name == "Invented prawn"
    assert what_it_is("inventavis primus") == "a bird" and "Penaeus" not in cached_uncovered()


def test_a_fit_takes_own_rows_only_in_their_groups_measure(database, tmp_path):
    def load(kind, name="Homarus primus", **more):
        own = pd.DataFrame({"species": [name], "linf": 20.5, "length_type": kind, **more})
        return load_dataset([database.folder, own], traits=["linf", "k"])

    assert load("CL").is_own.sum() == 1 and load("CL").length_types["Decapoda"] == "carapace length"
    with pytest.raises(InputError, match=r"row 1: linf is a total length.*in carapace length"):
        load("TL")
    with pytest.raises(InputError, match="no measure of length for these Teleostei"):
        load("TL", "Gadus morhua")
    fishes = otolith.import_fishbase(tmp_path / "db", source=write_fishbase(tmp_path / "fish"))
    with pytest.raises(InputError, match="cannot be fitted together"):
        load_dataset([fishes.folder, database.folder])
    with pytest.raises(InputError, match="carapace length cannot be used"):
        load_dataset(database.records)
