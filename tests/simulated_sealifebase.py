"""A small SeaLifeBase in the layout of the real one. Its names are real and its figures made up."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from simulated_fishbase import DEFAULTS

# Class, order, family, the code of its usual length, a usual size, and genera.
FAMILIES = [
    ("Malacostraca", "Decapoda", "Penaeidae", "CL", 4, "Penaeus Metapenaeus Parapenaeus"),
    ("Malacostraca", "Decapoda", "Nephropidae", "CL", 12, "Homarus Nephrops"),
    ("Malacostraca", "Decapoda", "Portunidae", "CW", 14, "Callinectes Portunus"),
    ("Bivalvia", "Pectinida", "Pectinidae", "ShH", 10, "Pecten Chlamys"),
    ("Bivalvia", "Venerida", "Veneridae", "ShL", 5, "Venus Ruditapes"),
    ("Bivalvia", "Ostreida", "Ostreidae", "ShH", 12, "Ostrea"),
    ("Cephalopoda", "Myopsida", "Loliginidae", "ML", 30, "Loligo Doryteuthis"),
    ("Gastropoda", "Not assigned", "Cerithiidae", "ShL", 3, "Cerithium"),
    ("Gastropoda", "Ostreida", "Margaritidae", "ShH", 9, "Pinctada"),
    ("Gastropoda", "Nudibranchia", "Tritoniidae", "TL", 9, "Tritonia"),
    ("Aves", "Procellariiformes", "Procellariidae", "WL", 30, "Inventavis"),
    ("Not assigned", "Testudines", "Cheloniidae", "CL", 90, "Chelonia"),
]
EPITHETS = ("primus", "secundus", "tertius")
NAMES = [
    (f"{genus} {epithet}", number)
    for number, family in enumerate(FAMILIES)
    for genus in family[-1].split()
    for epithet in EPITHETS[: 1 if genus == "Pinctada" else None]
]
CODES = {name: code for code, (name, _) in enumerate(NAMES, 1)}
TABLES = ("species", "families", "estimate", "popll", "popgrowth", "popchar", "maturity", "poplw")


def studies(seed=0):
    """Three studies of each species but the third of a genus, which has only a longest animal."""
    random = np.random.default_rng(seed)
    rows = {"popgrowth": [], "popchar": [], "maturity": []}
    for name, number in NAMES:
        kind, size = FAMILIES[number][3:5]
        size, k = size * random.lognormal(0, 0.2), 2.2 * size**-0.2 * random.lognormal(0, 0.25)
        code = CODES[name]
        longest = {"Lmax": round(size * random.lognormal(0, 0.1), 2), "Type": kind}
        rows["popchar"].append({"Speccode": code, "PopCharRefNo": 99, **longest})
        for reference in () if name.endswith(EPITHETS[2]) else (1, 2, 3):
            linf, rate, lmat, tmax = (
                np.array([size, k, size / 2, 4 / k]) * random.lognormal(0, 0.1, 4)
            ).round(3)
            curve = {"Loo": linf, "K": rate, "tmax": tmax, "Type": kind}
            rows["popgrowth"].append({"SpecCode": code, "PopGrowthRef": reference, **curve})
            mature = {"Lm": lmat, "Type1": kind}
            rows["maturity"].append({"Speccode": code, "MaturityRefNo": reference, **mature})
    return rows


def write_sealifebase(folder, **tables):
    """Write every table. Those that are not given have no studies."""
    usual = {
        "species": [
            dict(zip(("Genus", "Species"), name.split(), strict=True))
            | {"SpecCode": CODES[name], "FamCode": number}
            | {"FBname": "Invented prawn" if name == "Penaeus primus" else None}
            for name, number in NAMES
        ],
        "families": [
            dict(zip(("Class", "Order", "Family"), family, strict=False))
            | {"FamCode": number, "Phylum": "Chordata" if number > 9 else "Other"}
            for number, family in enumerate(FAMILIES)
        ],
        "estimate": [
            {"SpecCode": code, "MaxLengthTL": 9.31, "TempPrefMean": None} for code in CODES.values()
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for table in TABLES:
        rows = tables.get(table, usual.get(table, []))
        defaults = DEFAULTS[table] | ({"Phylum": None} if table == "families" else {})
        assert all(set(row) <= set(defaults) for row in rows)
        columns = {name: [row.get(name, each) for row in rows] for name, each in defaults.items()}
        for name in columns:
            if name.lower() == "autoctr":
                columns[name] = list(range(1, len(rows) + 1))
        pq.write_table(pa.table(columns), folder / f"{table}.parquet")
    return folder
