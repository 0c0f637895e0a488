"""Rebuild a bundled model: the fishes' from FishBase, or the invertebrates' from SeaLifeBase.

    python scripts/build_default_model.py FOLDER_OF_PARQUET_TABLES [--reference FOLDER]
    python scripts/build_default_model.py FOLDER_OF_PARQUET_TABLES --invertebrates

The bundled file holds results only: no record, series, synonym or common name. It is replaced only
if its predictions change, so that rounding noise does not reach the history.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import recent_stocks

import otolith
from otolith.model import BUNDLED_FILES
from otolith.store.model_file import Contents, read_model, write_model

THEN = "then-2015/Mlifehist_ver1.0.csv"
MOST_BYTES = {"fishes": 20_000_000, "invertebrates": 6_000_000}
# Relative changes that are noise. Parameter uncertainty depends on where the Hessian was taken.
NOISE = {"mean": 1e-3, "edges": 1e-3, "study": 1e-3, "uncertainty_sd": 0.1}
STOCK_RESULTS = ("stock", "species", "traits", "weakly_informed")


def results_only(contents: Contents) -> Contents:
    """Without other people's data, and rounded: means to 7 digits, and the small share of each
    covariance that comes from the parameters to about 1%."""
    arrays = dict(contents.arrays)
    for name in {"mean", "population_mean"} & set(arrays):
        arrays[name] = arrays[name].astype(np.float32)
    arrays["uncertainty_sd"] = arrays["uncertainty_sd"].astype(np.float16)
    arrays["uncertainty_factor"] = np.rint(arrays["uncertainty_factor"] / 258).astype(np.int8)
    stocks = [{name: stock[name] for name in STOCK_RESULTS} for stock in contents.stocks()]
    parts = {name: results_only(part) for name, part in contents.parts.items()}
    return replace(contents, arrays=arrays, stocks=lambda: stocks, aliases=list, parts=parts)


def is_same(new: Contents, old: Contents) -> bool:
    return (
        (new.taxonomy.names, new.traits) == (old.taxonomy.names, old.traits)
        and all(new.info[name] == old.info[name] for name in ("settings", "inputs", "credit"))
        and all(
            np.allclose(new.arrays[name], old.arrays[name], rtol=noise, atol=1e-3)
            for name, noise in NOISE.items()
        )
    )


def show(line: str) -> None:
    print(f"\r{line:79}", end="", file=sys.stderr)


def fit_fishes(tables: Path, reference: Path, scratch: Path) -> otolith.Model:
    database = scratch / "db"
    otolith.import_fishbase(database, source=tables, then=reference / THEN)
    # As files, so that the model's list of inputs has names for them.
    stocks, series = scratch / "stocks.csv", scratch / "series.csv"
    bundled = recent_stocks.bundled_stocks(database, reference)
    bundled.stocks.to_csv(stocks, index=False)
    bundled.series.to_csv(series, index=False)
    return otolith.fit(
        database, stocks=stocks, series=series, credit=recent_stocks.CREDIT, progress=show
    )


def fit_invertebrates(tables: Path, scratch: Path) -> otolith.Model:
    otolith.import_sealifebase(scratch / "db", source=tables)
    return otolith.fit(scratch / "db", progress=show)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", type=Path, help="the database's Parquet tables")
    parser.add_argument("--invertebrates", action="store_true", help="they are SeaLifeBase's")
    parser.add_argument(
        "--reference",
        type=Path,
        help="holds then-2015 and assessments, if they are not beside the tables",
    )
    parser.add_argument("--force", action="store_true", help="write it even if nothing changed")
    arguments = parser.parse_args()
    reference = arguments.reference or arguments.tables.resolve().parent
    kind = "invertebrates" if arguments.invertebrates else "fishes"
    target, most = BUNDLED_FILES[kind], MOST_BYTES[kind]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.otolith")
        if arguments.invertebrates:
            model = fit_invertebrates(arguments.tables, Path(scratch))
        else:
            model = fit_fishes(arguments.tables, reference, Path(scratch))
        print("", model, *model.notes, *model.info["caveats"], sep="\n")
        if not model.converged:
            sys.exit("the fit did not converge, so the bundled model stays")
        model.save(path)
        bundled = results_only(read_model(path))
        write_model(bundled, path)
        if (size := path.stat().st_size) > most:
            sys.exit(f"the file would have {size:,} bytes, over the limit of {most:,}")
    if not arguments.force and target.exists() and is_same(bundled, read_model(target)):
        print("The bundled model already gives these predictions.")
    else:
        write_model(bundled, target)
        print(f"Wrote {target.name}: {size:,} bytes.")


if __name__ == "__main__":
    main()
