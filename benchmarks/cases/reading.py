"""Time and memory to read records as the rows grow tenfold, and to refuse files past a limit."""

import json
import sys
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Context, run_command

from otolith import limits

SPEED = True
SIZES = (10_000, 100_000, 1_000_000)
WORKBOOK_SIZES = (3_000, 30_000)
TRAIT_MEDIANS = {"linf": 40, "k": 0.3, "winf": 640, "tmax": 10, "tmat": 3, "m": 0.4, "lmat": 24}

# Imports and a first small read are left out of both time and memory, so that they hide no growth.
_READ = """
import json, resource, sys, time
from otolith.errors import InputError
from otolith.reading.records import ReadOptions, read_records

def peak():
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

options = ReadOptions(skip_bad_rows=True)
read_records(sys.argv[1], options)
before, wall, cpu = peak(), time.perf_counter(), time.process_time()
try:
    result = {"rows": len(read_records(sys.argv[2], options).frame)}
except InputError as error:
    result = {"refused": str(error).removeprefix(sys.argv[2]).strip()}
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
result |= {"seconds": wall, "cpu_seconds": cpu, "added_memory_mb": peak() - before}
print(json.dumps(result))
"""


def simulate(rows: int) -> pd.DataFrame:
    """Ten studies a species, with full lineages and half of the values missing."""
    rng = np.random.default_rng(0)
    species = rng.integers(max(rows // 10, 1), size=rows)
    spans = {"class": 20_000, "order": 1000, "family": 50, "genus": 5, "species": 1}
    table = pd.DataFrame(
        {rank: rank + pd.Series(species // n).astype(str) for rank, n in spans.items()}
    )
    for name, median in TRAIT_MEDIANS.items():
        values = (median * rng.lognormal(0, 0.4, rows)).round(4)
        table[name] = np.where((rng.random(rows) < 0.5) | (name == "k"), values, np.nan)
    return table


def save(table: pd.DataFrame, way: str, path: Path) -> Path:
    if way == "parquet":
        table.to_parquet(path)
    elif way == "xlsx":
        with path.open("wb") as file:
            table.to_excel(file, index=False)
    elif way == "utf16_decimal_commas":
        text = table.to_csv(index=False, sep=";", na_rep="n/a", lineterminator="\r\n")
        path.write_bytes(text.replace(".", ",").encode("utf-16"))
    else:
        table.to_csv(path, index=False)
        if way == "csv_with_bad_rows":
            with path.open("a") as file:
                file.write("a,ragged,row\n,,,Gadus,morhua,80-95,0.2,,,,,\n")
    return path


def measure(first: Path, path: Path) -> dict:
    return json.loads(run_command([sys.executable, "-c", _READ, first, path]).stdout)


def growth(way: str, sizes: tuple[int, ...], folder: Path) -> dict:
    first = save(simulate(100), way, folder / "first")
    runs = [measure(first, save(simulate(rows), way, folder / "table")) for rows in sizes]
    if [each.get("rows") for each in runs] != list(sizes):
        raise RuntimeError(f"{way} did not read whole: {runs}")
    return {
        "runs": runs,
        **{
            f"tenfold_ratio_of_{name}": [b[name] / max(a[name], 1e-3) for a, b in pairwise(runs)]
            for name in ("cpu_seconds", "added_memory_mb")
        },
    }


def refusals(folder: Path) -> dict:
    first = save(simulate(100), "csv", folder / "first")
    with (folder / "bytes").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    (folder / "rows").write_bytes(b"species,k\n" + b"Mola mola,1\n" * (limits.MAX_ROWS + 1))
    with (
        zipfile.ZipFile(folder / "workbook", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/workbook.xml", "w") as member,
    ):
        for _ in range((limits.MAX_UNPACKED_WORKBOOK_BYTES >> 20) + 1):
            member.write(bytes(1 << 20))
    return {name: measure(first, folder / name) for name in ("bytes", "rows", "workbook")}


def run(context: Context) -> dict:
    ways = ("csv", "utf16_decimal_commas", "csv_with_bad_rows", "parquet")
    figures = {way: growth(way, SIZES, context.scratch) for way in ways}
    figures["xlsx"] = growth("xlsx", WORKBOOK_SIZES, context.scratch)
    return figures | {"refusals": refusals(context.scratch)}
