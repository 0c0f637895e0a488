"""The account of every row and value that an import leaves out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ("table", "row", "species", "trait", "value", "reason")


class Ledger:
    """An entry with no trait stands for the whole row."""

    def __init__(self) -> None:
        self.names: Mapping[int, str] = {}  # by species code
        self._entries: list[tuple[str, str, int, str, str, str]] = []

    def add(
        self, table: str, row: object, species: int, reason: str, trait: str = "", value: Any = ""
    ) -> None:
        text = value if isinstance(value, str) else f"{value:.6g}"
        self._entries.append((table, str(row), species, trait, text, reason))

    def values(self, trait: str, reason: str) -> set[tuple[int, float]]:
        """The species and value of each that was left out for this reason."""
        found = (entry for entry in self._entries if (entry[3], entry[5]) == (trait, reason))
        return {(species, float(value)) for _, _, species, _, value, _ in found}

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self._entries, columns=list(COLUMNS))
        frame["species"] = [self.names.get(code, "") for code in frame["species"]]
        return frame.sort_values("table", kind="stable")


class Sheet:
    """A table from which nothing goes without an entry in the ledger.

    `rows` has the columns `row`, which identifies a row in FishBase, and `speccode`.
    """

    def __init__(self, table: str, rows: pd.DataFrame, ledger: Ledger) -> None:
        self.table = table
        self.rows = rows.copy()
        self.ledger = ledger

    def __getitem__(self, column: str) -> pd.Series:
        return self.rows[column]

    def __setitem__(self, column: str, values: Any) -> None:
        self.rows[column] = values

    def mentions(self, column: str, pattern: str) -> pd.Series:
        return self.rows[column].str.contains(pattern, case=False)

    def drop_rows(self, where: pd.Series, reason: str, shown: str | None = None) -> None:
        """Leave out whole rows. The ledger shows their value in the column `shown`."""
        if not where.any():
            return
        dropped = self.rows[where]
        values = dropped[shown] if shown else [""] * len(dropped)
        for row, species, value in zip(dropped["row"], dropped["speccode"], values, strict=True):
            self.ledger.add(self.table, row, species, reason, value=value)
        self.rows = self.rows[~where]

    def drop_values(self, traits: Iterable[str], where: pd.Series, reason: str) -> None:
        for trait in traits if where.any() else ():
            if not (hit := where & self.rows[trait].notna()).any():
                continue
            for row, species, value in self.rows.loc[hit, ["row", "speccode", trait]].itertuples(
                index=False
            ):
                self.ledger.add(self.table, row, species, reason, trait, value)
            self.rows.loc[hit, trait] = np.nan

    def drop_unknown_species(self, species: pd.DataFrame) -> None:
        self.drop_rows(~self["speccode"].isin(species.index), "its species is not in the import")
