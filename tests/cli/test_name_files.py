"""Lists of names as people bring them, from the folder of cases beside the reference data."""

import io

import pandas as pd
import pytest


@pytest.fixture
def listed(cli, reference_data):
    """Gives a row for each name of a case: its linf, or its error."""
    cases = reference_data.parent / "cases"
    if not cases.is_dir():
        pytest.skip(f"no cases at {cases}")

    def run(number):
        path = next(cases.glob(f"{number:02}-*"))
        done = cli("predict", "--names", path, "--format", "csv", "--draws", 100)
        return pd.read_csv(io.StringIO(done.out)).drop_duplicates("query")

    return run


def test_old_names_give_their_accepted_species(listed):
    assert listed(5)["median"][:3].tolist() == pytest.approx([40, 115, 192], rel=0.1)


def test_common_names_give_the_fished_species_or_the_candidates(listed):
    rows = listed(6)
    assert rows["taxon"].dropna().tolist() == ["Cynoscion regalis"]
    assert rows["error"][1:].str.contains("is ambiguous").all()


def test_names_of_catch_lists_give_their_taxa(listed):
    assert listed(14)["taxon"].dropna().tolist() == ["Lutjanidae", "Lutjanus", "Gadidae", "Gadidae"]


def test_no_fish_is_offered_for_an_invertebrate(listed):
    rows = listed(15)
    assert rows["error"].isna().all() and "total" not in set(rows["length_type"])
