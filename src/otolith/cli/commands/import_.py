"""Turn a public database into tables to fit.

Example: otolith import fishbase -o db
"""

from pathlib import Path
from typing import Annotated

from otolith.cli import flags
from otolith.cli import output as out
from otolith.cli.flags import Format, option
from otolith.store.database import Database

Folder = Annotated[Path, option("DIR", "The folder to write.", "--output", "-o")]
Before = Annotated[str | None, option("DATE", "Keep only studies entered before this YYYY-MM-DD.")]


def fishbase(
    *,
    output: Folder,
    downloading: flags.Downloading,
    before: Before = None,
    then: Annotated[
        Path | None, option("FILE", "Add the direct estimates of M of Then and others (2015).")
    ] = None,
    output_format: flags.Output = Format.table,
) -> None:
    """Write FishBase as plain tables for `otolith fit`, and list all that is left out.

    Example: otolith import fishbase --release 25.04 -o db
    """
    from otolith.databases.fishbase.importing import import_fishbase

    with out.progress() as report:
        database = import_fishbase(output, before=before, then=then, progress=report, **downloading)
    if database.stocks is None:
        out.warn(["no stock-recruit series were found, so a fit will have no steepness"])
    _show(database, output, output_format)


def sealifebase(
    *,
    output: Folder,
    downloading: flags.Downloading,
    before: Before = None,
    output_format: flags.Output = Format.table,
) -> None:
    """Write SeaLifeBase's crustaceans, molluscs, sea cucumbers and urchins likewise.

    Example: otolith import sealifebase --release 25.04 -o sea
    """
    from otolith.databases.fishbase.importing import import_sealifebase

    with out.progress() as report:
        database = import_sealifebase(output, before=before, progress=report, **downloading)
    _show(database, output, output_format)


def _show(database: Database, output: Path, output_format: Format) -> None:
    counts = database.counts
    if output_format is Format.json:
        about = {key: getattr(database, key) for key in ("description", "credit", "licence")}
        out.print_json({"folder": str(output), **about, "counts": counts})
        return
    contents = {
        "records": f"{counts['studies']:,} studies, and {counts['species']:,} species",
        "shapes": "length ratios, weights and trophic levels",
        "stocks": "stocks with M and spawners per recruit",
        "series": "years of spawners and recruits",
        "names": "synonyms and common names",
        "uncovered": "names of animals and plants that are not covered",
        "regions": "countries, with their ISO codes",
        "left_out": "rows and values not used, and why",
    }
    rows = [
        {"file": f"{name}.csv", "rows": counts[name], "holds": text}
        for name, text in contents.items()
        if name in counts
    ]
    if output_format is Format.csv:
        out.print_csv(rows)
    else:
        out.print_table(rows, f"{database.description}, in {output}", prose="holds")
        print(f"{database.credit}. {database.licence}.")


SUBCOMMANDS = (fishbase, sealifebase)
