import pandas as pd
import pytest

from otolith.errors import InputError
from otolith.fitting.loading import load_dataset
from otolith.reading.options import ReadOptions


def test_rows_of_a_name_with_no_lineage_can_be_skipped():
    known = ["Gadus morhua", "Clupea harengus", "Salmo salar", "Thunnus albacares", "Solea solea"]
    table = pd.DataFrame({"species": ["Zzyzx qwerty", *known * 2], "linf": range(30, 41)})
    with pytest.raises(InputError, match="no lineage is known"):
        load_dataset(table)
    data = load_dataset(table, options=ReadOptions(skip_bad_rows=True))
    clean = load_dataset(table[1:])
    assert (data.leaf == clean.leaf).all() and (data.values == clean.values).all()
    assert any("skipped" in note and "row 1: Zzyzx qwerty" in note for note in data.notes)
