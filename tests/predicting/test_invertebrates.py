"""The second bundled model, the choice between the two, and a refit of a simulated SeaLifeBase."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from simulated_sealifebase import studies, write_sealifebase

import otolith
from otolith.errors import InputError, UnknownNameError
from otolith.model import BUNDLED_FILES, model_for
from otolith.taxonomy.aliases import read_aliases
from otolith.taxonomy.fished import fished_names
from otolith.taxonomy.invertebrates import SHARED_GENERA
from otolith.taxonomy.uncovered import described, uncovered_groups

LOBSTER, COD = "Homarus americanus", "Gadus morhua"


def refusal(name, **options):
    with pytest.raises(InputError) as raised:
        otolith.predict(name, **options)
    return raised.value


@pytest.mark.parametrize(
    ("name", "taxon", "measure", "least", "most"),
    [
        (LOBSTER, LOBSTER, "carapace length", 17, 30),
        ("Penaeus monodon", "Penaeus monodon", "carapace length", 5, 9),
        ("Litopenaeus vannamei", "Penaeus vannamei", "carapace length", 3, 7),
        ("Cancer magister", "Metacarcinus magister", "carapace width", 15, 25),
        ("king scallop", "Pecten maximus", "shell height", 10, 16),
        ("QUAHOG, OCEAN", "Arctica islandica", "shell length", 7, 12),
        ("Strombus gigas", "Aliger gigas", "shell length", 22, 34),
        ("Loligo pealeii", "Doryteuthis pealeii", "mantle length", 22, 45),
        ("Holothuria scabra", "Holothuria scabra", "total length", 25, 45),
        ("green sea urchin", "Strongylocentrotus droebachiensis", "test diameter", 5, 10),
    ],
)
def test_known_animals_have_their_size_in_their_measure(name, taxon, measure, least, most):
    found = otolith.predict(name)
    assert (found.taxon, found.length_type) == (taxon, measure) and measure in found.title
    assert least < found.traits["linf"].median < most
    assert not {"m", "steepness", "r", "fmsy", "f40", "winf"} & set(found.traits)


def test_a_fish_never_opens_the_invertebrates_model():
    script = (
        "import otolith, otolith.model as m\n"
        "m.BUNDLED_FILES['invertebrates'] = 'no such file'\n"
        "for name in ('Gadus morhua', 'Atlantic cod', 'Gadus', 'Gadus inventus'):\n"
        "    otolith.predict(name)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert BUNDLED_FILES["invertebrates"].stat().st_size <= 6e6


@pytest.mark.parametrize(
    ("name", "said", "first"),
    [
        ("Orcinus orca", "a mammal, which is not covered", None),
        ("green turtle", "a reptile, which is not covered", None),
        ("Fratercula arctica", "a bird, which is not covered", None),
        ("Aurelia aurita", "a jellyfish, which is not covered", None),
        ("horseshoe crab", "not covered", None),
        ("Homaris americanus", "Did you mean", LOBSTER),
        ("lobster", "ambiguous", LOBSTER),
        ("Venus clam", "not the name of a species", "Venus"),
        ("Gadsu", "no fish is named", "Gadus"),
        ("Perna fluviatilis", "invertebrate genus Perna", "Perca fluviatilis"),
    ],
)
def test_a_name_that_fails_says_what_it_is_or_may_be(name, said, first):
    error = refusal(name)
    assert said in str(error) and error.suggestions[:1] == ((first,) if first else ())


def test_a_genus_of_both_lists_its_candidates():
    said = str(refusal("Tydemania expeditionis"))
    assert "fishes in Triacanthodidae, and also of an alga" in said
    assert otolith.predict("Tydemania navigatoris").rank == "species"
    genus = otolith.predict("Tydemania")
    assert genus.rank == "genus" and "also the genus of an alga" in genus.warnings[0]


def test_the_shipped_names_lead_to_the_invertebrates():
    model = otolith.load("invertebrates")
    taxa, fishes = set(model.taxonomy.names), set(otolith.load().taxonomy.names)
    assert taxa & fishes <= set(SHARED_GENERA)
    assert not {name for group in uncovered_groups() for name in group.genera} & (taxa | fishes)
    aliases = fished_names(True).all
    assert {alias.accepted for alias in aliases} <= taxa
    names = [alias.name for alias in aliases]
    for alias in aliases:
        if names.count(alias.name) == 1:
            assert model.resolve(alias.name).taxon == alias.accepted
    assert all(model_for(name) is model for name in names[::25] if names.count(name) == 1)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("Illex illecebrosus", "Von Bertalanffy growth fits"),
        ("Decapoda", "these lengths mix them"),
        ("Rissoa parva", "no length of any species of the genus"),
    ],
)
def test_what_the_data_hardly_support_is_warned_of(name, said):
    assert any(said in warning for warning in otolith.predict(name).warnings)
    assert not otolith.predict(LOBSTER).warnings


def test_a_populations_lmax_moves_its_linf():
    small, large = (otolith.predict(LOBSTER, given={"lmax": each}) for each in (18, 27))
    assert large.traits["linf"].median > 1.1 * small.traits["linf"].median


def test_a_length_of_ones_own_sizes_an_unmeasured_species():
    found = otolith.predict("Rissoa parva", given={"lmax": "5 mm shell length"})
    assert found.traits["linf"].median < 1 and "no length" not in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"length_type": "total"}, "in carapace length only"),
        ({"given": {"lmax": "60 TL"}}, "has this animal in carapace length"),
        ({"records": pd.DataFrame({"Linf_TL": [60.0]})}, "linf is a total length"),
        ({"records": pd.DataFrame({"species": [LOBSTER], "Linf (CW)": 9.0})}, "carapace width"),
        ({"records": pd.DataFrame({"species": [COD], "linf": 90.0})}, "models of their own"),
        ({"region": "Canada"}, "no differences by region"),
        ({"selected_length": 8}, "no reference points"),
    ],
)
def test_options_that_do_not_suit_an_invertebrate_are_refused(options, said):
    assert said in str(refusal(LOBSTER, **options))


def test_a_mixed_batch_gives_each_model_its_own_rows_and_options(cli, tmp_path):
    path = tmp_path / "own.csv"
    path.write_text(f"species,linf,length_type\n{COD},90,TL\n{LOBSTER},18,CL\n")
    done = cli(
        *("predict", LOBSTER, COD, "Pecten maximus", "--records", path, "--format", "json"),
        *("--draws", 100, "--save-draws", tmp_path / "draws.csv"),
    )
    found = json.loads(done.out)
    assert [each["length_type"] for each in found] == ["carapace length", "total", "shell height"]
    for each, gained in zip(found, (1, 1, 0), strict=True):
        assert each["n_studies"] == otolith.predict(each["taxon"]).n_studies + gained
    assert pd.read_csv(tmp_path / "draws.csv")["steepness"].count() == 100

    done = cli("predict", LOBSTER, COD, "--length-type", "fork", "--format", "csv")
    rows = {row["query"]: row for row in csv.DictReader(io.StringIO(done.out))}
    assert done.code == 1 and rows[LOBSTER]["error"] and rows[COD]["length_type"] == "fork"
    only_cod = pd.DataFrame({"species": [COD], "linf": 90.0})
    assert otolith.predict_many([LOBSTER, COD], records=only_cod)["error"].isna().all()


@pytest.mark.parametrize(
    ("program", "absent"), [("ss3", "# NatM"), ("lbspr", "@MK"), ("openmse", "cpars$M")]
)
def test_exports_leave_out_mortality_and_say_so(program, absent):
    written = otolith.priors(otolith.predict("Nephrops norvegicus"), program)
    assert absent not in written.text and written.length_type == "carapace length"
    assert "too few direct estimates of M" in " ".join(written.warnings)


@pytest.mark.parametrize(
    "words", [["spr"], ["stepwise", "--lmax", 9], ["mortality"], ["compare", "--lmax", 9]]
)
def test_methods_that_rest_on_fishes_refuse(cli, words):
    for model in ([], ["--model", "invertebrates"]):
        done = cli(*words, "snow crab", *model)
        assert done.code == 2 and "Chionoecetes opilio is an invertebrate" in done.err


def test_info_and_the_report_find_the_model(cli, tmp_path):
    assert "Palomares" in json.loads(cli("info", LOBSTER, "--format", "json").out)["credit"]
    otolith.report([LOBSTER], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Lengths are carapace lengths" in page and "SeaLifeBase" in page and "Froese" not in page


def test_a_refit_keeps_the_measures(tmp_path):
    tables = write_sealifebase(tmp_path / "tables", **studies())
    database = otolith.import_sealifebase(tmp_path / "db", source=tables)
    fitted = otolith.fit(database.folder, traits=["linf", "k"], factors=0, study_factors=0)
    fitted.save(path := tmp_path / "sea.otolith")
    found = otolith.predict("Callinectes primus", model=path)
    assert found.length_type == "carapace width" and 9 < found.traits["linf"].median < 22
    assert otolith.predict("Invented prawn", model=path).length_type == "carapace length"
    with pytest.raises(UnknownNameError, match="no covered invertebrate"):
        otolith.predict(COD, model=path)


@pytest.fixture(scope="module")
def real(reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sealifebase") / "db"
    return otolith.import_sealifebase(folder, source=reference_data / "sealifebase-23.05")


def test_each_studied_species_is_predicted_near_its_own_lengths(real):
    model, rows = otolith.load("invertebrates"), pd.read_csv(real.records, low_memory=False)
    rows.index = rows["genus"] + " " + rows["species"]
    means = pd.DataFrame(model.arrays["mean"], model.taxonomy.names, [t.name for t in model.traits])
    for trait, factor in (("linf", 1.5), ("lmat", 1.8)):
        own = np.log(rows[trait].dropna()).groupby(level=0).mean()
        assert len(own) > 250 and (means[trait][own.index] - own).abs().max() < np.log(factor)
    # Its relation in SeaLifeBase takes the rostrum for carapace, which would add 70%.
    assert rows.loc["Metapenaeus affinis", "linf"].max() < 5.5


def test_the_lists_of_what_is_shared_or_not_covered_agree_with_sealifebase(real):
    uncovered = real.uncovered()
    shared = set(otolith.load().names("genus")) & set(uncovered) - {"Parachela"}  # an order
    assert {g: uncovered[g] for g in shared}.items() <= SHARED_GENERA.items()
    for group in uncovered_groups():
        assert {described(uncovered[g]) for g in group.genera if g in uncovered} <= {group.what}
    assert len(read_aliases(real.folder / "names.csv")) > 5000
