"""The import as a whole, and the caching of names."""

import datetime
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from otolith.databases.fishbase import measurements, measures, mortality, shapes
from otolith.databases.fishbase.aliases import alias_table
from otolith.databases.fishbase.download import download_release, find_release
from otolith.databases.fishbase.fecundity import yearly_fecundity
from otolith.databases.fishbase.ledger import Ledger
from otolith.databases.fishbase.lengths import total_length_ratios
from otolith.databases.fishbase.longevity import (
    greatest_ages,
    with_possible_mortality,
    without_mortality,
)
from otolith.databases.fishbase.regions import region_names, region_table
from otolith.databases.fishbase.samples import sampled_lmax
from otolith.databases.fishbase.sources import FISHBASE, SEALIFEBASE, Source
from otolith.databases.fishbase.species import lineages, with_species_traits
from otolith.databases.fishbase.stocks import stocks_and_series
from otolith.databases.fishbase.studies import join_studies
from otolith.databases.fishbase.tables import (
    NAME_TABLES,
    TABLES,
    check_folder,
    read_fishbase_table,
    table_path,
)
from otolith.errors import InputError
from otolith.files.atomic import atomic_output
from otolith.reading.table import Table
from otolith.store.database import (
    Database,
    new_database,
    open_database,
    write_frame,
    write_manifest,
)
from otolith.taxonomy.aliases import cached_aliases_path, cached_uncovered_path
from otolith.taxonomy.tree import RANKS
from otolith.traits import STUDY_TRAITS

TOO_FEW_WITH_M = "too few species have a direct estimate"

Folder = str | os.PathLike[str]
Progress = Callable[[str], None]
_LABELS = ("reference", "sex", "region", "locality", "entered", "origin")


def import_fishbase(
    output: Folder,
    *,
    source: Folder | None = None,
    release: str | None = None,
    before: str | datetime.date | None = None,
    base_url: str | None = None,
    then: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Database:
    """Write FishBase as a folder of plain tables that `fit` reads.

    The tables come from the folder `source`, or else `release` is downloaded from `base_url`.
    `before` keeps only the studies that FishBase entered before that date. `then` is the table of
    Then and others (2015), whose direct estimates of M are added where FishBase lacks them.
    `output` must be new, empty or an earlier import, and is replaced only once the new import is
    whole.
    """
    return _import(FISHBASE, output, source, release, before, base_url, then, progress or _silent)


def import_sealifebase(
    output: Folder,
    *,
    source: Folder | None = None,
    release: str | None = None,
    before: str | datetime.date | None = None,
    base_url: str | None = None,
    progress: Progress | None = None,
) -> Database:
    """Write SeaLifeBase's covered invertebrates as `import_fishbase` writes fishes.

    Each group's lengths are in one measure, such as carapace width, which a fit to them keeps.
    """
    report = progress or _silent
    return _import(SEALIFEBASE, output, source, release, before, base_url, None, report)


def _import(
    source: Source,
    output: Folder,
    given: Folder | None,
    release: str | None,
    before: str | datetime.date | None,
    base_url: str | None,
    then: str | os.PathLike[str] | None,
    progress: Progress,
) -> Database:
    cutoff = _iso_date(before)
    estimates = None if then is None else mortality.read_estimates(then)
    with new_database(Path(output)) as staging:
        if given is not None and (found := _source_in(Path(given))) not in (None, source):
            raise InputError(
                f"{given} has the tables of {found.name}. Use `otolith import {found.name.lower()}`"
            )
        folder, release = _locate(source, given, release, base_url, source.tables, progress)
        progress(f"Reading {source.name}'s tables")
        tables = {table: read_fishbase_table(folder, table, source) for table in TABLES}
        frames = _convert(source, tables, estimates, cutoff, progress)
        progress(f"Writing {output}")
        for name, frame in frames.items():
            write_frame(frame, staging / f"{name}.csv")
        n_studies = int((frames["records"]["sex"] != "").sum())
        counts = {"species": len(frames["records"]) - n_studies, "studies": n_studies}
        paths = [table_path(folder, table) for table in source.tables]
        inputs = {path.name: _sha256(path) for path in paths if path.exists()}
        if estimates:
            inputs[Path(estimates.label).name] = estimates.sha256
        length_types = {taxon: group.measure for group in source.groups for taxon in group.taxa}
        write_manifest(
            staging,
            source=source.name,
            release=release,
            before=cutoff,
            credit=f"{source.credit}, with {mortality.CREDIT}" if estimates else source.credit,
            licence=source.licence,
            counts=counts | {name: len(frame) for name, frame in frames.items()},
            inputs=inputs,
            **({"length_types": length_types} if length_types else {}),
        )
    return open_database(output)


def cache_names(
    *,
    source: Folder | None = None,
    release: str | None = None,
    base_url: str | None = None,
    invertebrates: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Cache a database's synonyms and common names, for models that hold none. Gives the file.

    `source` is a folder of FishBase's or SeaLifeBase's tables, or an import of either. Without it
    `release` is downloaded: FishBase's, or with `invertebrates` SeaLifeBase's.
    """
    uncovered: pd.DataFrame | None
    if source is not None and release is None and (Path(source) / "names.csv").exists():
        database = open_database(source)
        names = pd.DataFrame(database.aliases())
        uncovered = pd.DataFrame(database.uncovered().items(), columns=["name", "taxon"])
        uncovered = uncovered if database.length_types else None
    else:
        kind = SEALIFEBASE if invertebrates else FISHBASE
        kind = (source is not None and _source_in(Path(source))) or kind
        folder, _ = _locate(kind, source, release, base_url, NAME_TABLES, progress or _silent)
        kind = _source_in(folder) or kind
        species, families, synonyms = (read_fishbase_table(folder, t, kind) for t in NAME_TABLES)
        ledger = Ledger()
        species, uncovered = lineages(species, families, ledger, kind)
        names = alias_table(synonyms, species, families, ledger)
    if names.empty:
        raise InputError(f"{source or 'the release'} has no synonyms or common names")
    path = cached_aliases_path(invertebrates=uncovered is not None)
    path.parent.mkdir(parents=True, exist_ok=True)
    for frame, each in ((names, path), (uncovered, cached_uncovered_path())):
        if frame is not None:
            with atomic_output(each) as temporary:
                write_frame(frame, temporary)
    return path


def _source_in(folder: Path) -> Source | None:
    """Whose tables a folder holds, to judge by their classes and orders."""
    if not table_path(folder, "families").is_file():
        return None
    taxa = set(read_fishbase_table(folder, "families")[["class", "order"]].stack())
    has_groups = any(taxa.intersection(group.taxa) for group in SEALIFEBASE.groups)
    return SEALIFEBASE if has_groups else FISHBASE


def _convert(
    source: Source,
    tables: dict[str, pd.DataFrame],
    estimates: Table | None,
    before: str | None,
    progress: Progress,
) -> dict[str, pd.DataFrame]:
    ledger = Ledger()
    species, uncovered = lineages(tables["species"], tables["families"], ledger, source)
    species = with_species_traits(species, tables["estimate"], ledger)
    progress("Joining studies")
    if source.groups:
        sizes = measures.stated_sizes(tables, species)
        ratios = measures.measure_ratios(tables["popll"], species, sizes, source.groups)
        species["record_length"] = measures.usual_sizes(sizes, species, ratios)
    else:
        ratios = total_length_ratios(tables["popll"], species)
    setting = measurements.Setting(species, ratios, before, ledger, source)
    sheets = measurements.usable_values(tables, setting)
    studies = pd.DataFrame(
        join_studies(sheets, ledger),
        columns=["speccode", *STUDY_TRAITS, "curves", "country", *_LABELS],
    )
    frames = {}
    if "t0" in source.traits:  # which is fitted together with the other shapes
        studies["t0"] = shapes.ages_at_zero_length(studies, tables["popgrowth"], ledger)
        measured = shapes.shape_rows(tables, setting).join(species[list(RANKS)], on="speccode")
        frames["shapes"] = measured.sort_values([*RANKS, "origin"])[
            [*RANKS, *shapes.COLUMNS, "reference", "entered", "origin"]
        ]
    regions = region_table(tables["countref"])
    studies["region"] = region_names(studies["country"].astype("str"), regions)
    if "longevity" in source.traits:
        species["longevity"] = greatest_ages(tables, studies, setting)
    species["sampled_lmax"] = sampled_lmax(tables, setting)
    if "fecundity" in source.traits:
        breeding = (tables["fecundity"], tables["spawning"], tables["reproduc"])
        studies = pd.concat([studies, yearly_fecundity(*breeding, species, before, ledger)])
    progress("Listing stocks and names")
    names = alias_table(tables["synonyms"], species, tables["families"], ledger)
    if estimates:
        studies = pd.concat([studies, mortality.new_estimates(estimates, studies, names, setting)])
    studies = with_possible_mortality(studies, ledger)
    has_m = studies["m"].notna()
    if studies["speccode"][has_m.to_numpy()].nunique() < source.least_with_m:
        studies = without_mortality(studies, has_m, TOO_FEW_WITH_M, ledger)
    if "myersdata" in source.tables:
        frames["stocks"], frames["series"] = stocks_and_series(
            tables["myersrecruitmentdatabase"], tables["myersdata"], species, before, ledger
        )
    return {
        "records": _records(species, studies, source),
        **frames,
        "names": names,
        **({} if uncovered is None else {"uncovered": uncovered}),
        "regions": regions.sort_values("name"),
        "left_out": ledger.to_frame(),
    }


def _records(species: pd.DataFrame, studies: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Each species' own row, then its studies in the order of their entry."""
    labels = list(RANKS)
    if source.groups:
        of_group = {number: group.measure for number, group in enumerate(source.groups)}
        species = species.assign(length_type=species["group"].map(of_group))
        labels.append("length_type")
    own = species.assign(origin=[f"estimate:{code}" for code in species.index])
    studies = studies.join(species[labels], on="speccode")
    records = pd.concat([own, studies]).astype(dict.fromkeys(STUDY_TRAITS, float))
    # FishBase's columns are always the same. A fit refuses one that is empty.
    traits = [t for t in source.traits if not source.groups or records[t].notna().any()]
    records = records[[*labels, *traits, *_LABELS]].fillna(dict.fromkeys(_LABELS, ""))
    return records.sort_values([*RANKS, "entered", "origin"])


def _locate(
    source: Source,
    folder: Folder | None,
    release: str | None,
    base_url: str | None,
    tables: tuple[str, ...],
    progress: Progress,
) -> tuple[Path, str | None]:
    """The folder of tables, and their release if it is known."""
    if folder is None:
        release = find_release(release, base_url, source)
        return download_release(release, tables, base_url, progress, source), release
    if release is not None or base_url is not None:
        raise InputError("give a folder of tables (--from) or a release to download, not both")
    check_folder(Path(folder), tables, source)
    # The tables do not say which release they are, but their folder's name often does.
    named = re.search(
        r"(?<![\d.])\d\d\.[01]\d(?![\d.])", "/".join(Path(folder).resolve().parts[-2:])
    )
    return Path(folder), named[0] if named else None


def _iso_date(before: str | datetime.date | None) -> str | None:
    if before is None:
        return None
    if isinstance(before, datetime.date):
        return before.isoformat()[:10]
    try:
        return datetime.date.fromisoformat(before).isoformat()
    except (TypeError, ValueError):
        raise InputError(f"before must be a date such as 2017-01-01, not {before!r}") from None


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _silent(message: str) -> None:
    pass
