"""Reading the columns that we need from FishBase's Parquet tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from otolith.databases.fishbase.sources import FISHBASE, Source
from otolith.errors import InputError
from otolith.limits import MAX_FILE_BYTES, MAX_ROWS

# Each table's columns, by kind: # a whole number, $ text, @ a date, and otherwise a number.
# A column marked ? only refines the import, and a release may lack it.
_COLUMNS = {
    "species": "#SpecCode $Genus $Species #FamCode $FBname? LongevityWild?",
    "families": "#FamCode $Family $Order $Class $CommonName? $Phylum?",
    "synonyms": "$SynGenus $SynSpecies $Status #SpecCode",
    "estimate": "#SpecCode MaxLengthTL TLObserved? ComDepthMax? ComDepMaxObserved? "
    "DepthMaxEstimate? TempPrefMean? a? b?",
    "popll": "#autoctr? #SpecCode $Length1 $Length2 a b $Sex? #DataRef? @DateEntered?",
    "popgrowth": "#AutoCtr #SpecCode #PopGrowthRef #DataSourceRef? $Sex $Locality $C_Code? "
    "@DateEntered $Comment? $Data $MethodGrowth? $GrowthEnviron $Auxim Loo $Type TLinfinity K "
    "Winfinity $SourceWinfinity? tmax #tmaxRef? tm M $MethodM $Mquality? #MRef? Lm $TypeLm "
    "#unsexedRef? Temperature to?",
    "popchar": "#Autoctr #Speccode #PopCharRefNo #SourceRef? $Sex $Locality $C_Code? @DateEntered "
    "$Comments? Lmax $Type LmaxQuality? tmax tmaxQuality?",
    "maturity": "#autoctr #Speccode #MaturityRefNo #LengthMatRef? #AgeMatRef? $Sex $Locality "
    "$C_Code? @DateEntered $Comment? tm AgeMatMin AgeMatMin2 Lm LengthMatMin LengthMatMin2 $Type1",
    "fecundity": "#autoctr #SpecCode #MainRefNo $Locality @DateEntered FecundityMin FecundityMax "
    "FecundityMean? $FecundityType? $FecComment? $AddInfos? SpawningCycles?",
    "poplw": "#AutoCtr #SpecCode #PopLWRef #DataRef? $Sex $Locality? @DateEntered $Comment? $Type "
    "a b LengthMax? Number? CoeffDetermination? $EsQ?",
    "ecology": "#autoctr #SpecCode @DateEntered DietTroph #DietRef? FoodTroph #FoodRef? "
    "$FoodRemark?",
    "spawning": "#SpecCode SpawningCycles? GestationMin? GestationMax? $AddInfos?",
    "reproduc": "#SpecCode $RepGuild1 $AddInfos?",
    "countref": "$C_Code $PAESE $Note? $AdminCountry? $ISO2Alpha? $ISO3Alpha?",
    "myersrecruitmentdatabase": "$ID #speccode Reclag $unitssb $unitrec $natmort $kgprecf0",
    "myersdata": "#autoctr $id RecLag RecYear ssb Rec",
}
TABLES = tuple(_COLUMNS)
NAME_TABLES = ("species", "families", "synonyms")


def table_path(folder: Path, table: str) -> Path:
    return folder / f"{table}.parquet"


def check_folder(folder: Path, tables: tuple[str, ...], source: Source) -> None:
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the folder of {source.name}'s Parquet tables"
        )
    paths = [table_path(folder, table) for table in tables if table in source.needed]
    if missing := [path.name for path in paths if not path.is_file()]:
        raise InputError(f"{folder} lacks {source.name}'s {', '.join(missing)}")


def read_fishbase_table(folder: Path, table: str, source: Source = FISHBASE) -> pd.DataFrame:
    """The table's columns, named in lower case. Missing text is "", and a missing code is 0.

    A table that the source does without has no rows.
    """
    path = table_path(folder, table)
    wanted = {column.strip("#$@?").lower(): column for column in _COLUMNS[table].split()}
    if table not in source.needed and not (table in source.optional and path.exists()):
        return _typed_table(pd.DataFrame(), wanted, path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    try:
        with pq.ParquetFile(path) as file:
            n_rows = file.metadata.num_rows
            present = {name.lower(): name for name in file.schema_arrow.names}
            missing = [c for n, c in wanted.items() if n not in present and not c.endswith("?")]
            if missing:
                names = ", ".join(column.strip("#$@") for column in missing)
                raise InputError(f"{path} is not {source.name}'s {table} table: it has no {names}")
            if n_rows > MAX_ROWS:
                raise InputError(f"{path} has {n_rows:,} rows, and the limit is {MAX_ROWS:,}")
            found = file.read([present[name] for name in wanted if name in present])
            frame = found.to_pandas(ignore_metadata=True).rename(columns=str.lower)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}") from None
    unread = [source.unread[table]] if table in source.unread else []
    return _typed_table(frame.drop(columns=unread, errors="ignore"), wanted, path)


def _typed_table(frame: pd.DataFrame, wanted: dict[str, str], path: Path) -> pd.DataFrame:
    absent = pd.Series(np.nan, index=frame.index)
    return pd.DataFrame(
        {name: _typed(frame.get(name, absent), column, path) for name, column in wanted.items()}
    )


def _typed(values: pd.Series, column: str, path: Path) -> pd.Series | np.ndarray:
    if column[0] == "$":
        text = values.astype("str").fillna("")
        return text.str.replace(r"[\s\x00-\x1f\x7f]+", " ", regex=True).str.strip()
    if column[0] == "@":
        dates = pd.to_datetime(values, errors="coerce", utc=True, format="ISO8601")
        return dates.dt.strftime("%Y-%m-%d").astype("str").where(dates.notna(), "")
    if values.dtype == np.float32:  # by way of text, so that 0.1 stays 0.1
        numbers = values.to_numpy().astype(str).astype(float)
    else:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
    unreadable = np.isnan(numbers) & pd.notna(values.array)
    if unreadable.any() and (unreadable := unreadable & ~values.isin(["", "NA"]).to_numpy()).any():
        row = int(unreadable.argmax())
        raise InputError(
            f"{path}, row {row + 1}, column {column.strip('#?')}: {values[row]!r} is not a number"
        )
    if column[0] == "#":
        return np.where(np.isfinite(numbers), numbers, 0).astype(np.int64)
    return numbers
