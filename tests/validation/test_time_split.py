"""The time split's matching of names to FishLife, and its arithmetic, on made-up figures."""

import importlib
import json
from pathlib import Path

import pandas as pd
import pytest

from otolith.taxonomy.tree import RANKS

PUBLISHED = """class,order,family,genus,species,k,sd_k
Actinopterygii,,,,,0,0
Actinopterygii,*,*,*,*,1,0.3
Actinopterygii,Perciformes,*,*,*,2,0.3
Actinopterygii,Perciformes,Serranidae,*,*,3,0.3
Actinopterygii,Perciformes,Serranidae,Epinephelus,,4,0.1
Actinopterygii,Perciformes,Serranidae,Epinephelus,*,4,0.3
Actinopterygii,Perciformes,Serranidae,Epinephelus,morio,5,0.3
Actinopterygii,Perciformes,Serranidae,Epinephelus,niveatus,6,0.3
"""
GROUPERS = ("Teleostei", "Perciformes/Serranoidei", "Epinephelidae")
TODAY = {
    "Epinephelus morio": (GROUPERS, 5),
    "Hyporthodus niveatus": (GROUPERS, 6),
    "Epinephelus itajara": (GROUPERS, 4),
    "Hyporthodus nigritus": (GROUPERS, 4),
    "Variola louti": (GROUPERS, 3),
    "Anthias anthias": ((*GROUPERS[:2], "Anthiadidae"), 2),
    "Gadus morhua": (("Teleostei", "Gadiformes", "Gadidae"), 1),
}


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


def test_fishlife_is_matched_across_changed_names(benchmark_module, tmp_path):
    (tmp_path / "published.csv").write_text(PUBLISHED)
    reference = {"traits": ["k"], "study_covariance": [[0.16]]}
    (tmp_path / "reference.json").write_text(json.dumps(reference))
    rows = [(*above, *name.split()) for name, (above, _) in TODAY.items()]
    lineages = pd.DataFrame(rows, list(TODAY), list(RANKS))
    names = pd.DataFrame(
        {"name": ["Epinephelus niveatus"], "kind": "synonym", "accepted": "Hyporthodus niveatus"}
    )
    published = benchmark_module("fishlife_published").Published(tmp_path, lineages, names)
    for name, (_, mean) in TODAY.items():
        assert published.study(published.nearest(name), "k") == pytest.approx((mean, 0.5)), name
    assert published.by_name("Variola louti") == ("order", "Perciformes")


def test_each_species_counts_once_and_a_miss_is_reported(benchmark_module):
    case = benchmark_module("cases.time_split")
    rows = pd.DataFrame({"species": list("aaab"), "value": 0.0, "mean": [1, 1, 1, 7.0]})
    figures = case.brief(rows.assign(sd=1.0, fishlife=6.0))
    expected = {"species": 2, "otolith": 5, "fishlife": 6, "ratio": 5 / 6, "coverage": 0.5}
    assert figures == pytest.approx(expected)
    traits = {"linf": figures, "k": figures, "tmax": figures | {"species": 100}}
    assert case.misses({"converged": True, "traits": traits}) == [
        "the ratio for linf is 0.833, over 0.57",
        "the intervals for tmax cover 50.0%",
    ]
