"""The files that a command writes beside its printed results."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from otolith.errors import InputError
from otolith.files.atomic import atomic_output, check_output
from otolith.files.cache import cache_folder, cache_is_writable
from otolith.files.csv_text import write_csv

if TYPE_CHECKING:
    import pandas as pd


def check_outputs(
    plot: Path | None, others: Sequence[Path | None], inputs: Sequence[object]
) -> None:
    """Before any work: each can be written, and is no input, nor a file of an input database."""
    if plot:
        from otolith.present.plots.style import check_figure_path

        check_figure_path(plot)
    folders = [Path(each) for each in inputs if isinstance(each, str) and os.path.isdir(each)]  # noqa: PTH112
    inputs = [*inputs, *(file for folder in folders for file in folder.iterdir())]
    paths = [path for path in (plot, *others) if path]
    for path in paths:
        check_output(path, inputs)
        if sum(other.resolve() == path.resolve() for other in paths) > 1:
            raise InputError(f"two outputs cannot both be written to {path}")


def save_tables(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """One CSV file of tables with the same columns."""
    with atomic_output(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        write_csv((row for table in tables for row in table.to_dict("records")), out)


def save_labelled(
    column: str, tables: Iterable[tuple[str, pd.DataFrame]], path: Path, columns: Sequence[str] = ()
) -> None:
    """One CSV file of tables, told apart by their labels in a first column.

    Tables whose columns differ need `columns`, which has them all.
    """
    tables = ((label, t.reindex(columns=list(columns)) if columns else t) for label, t in tables)
    labelled = (table.assign(**{column: label}) for label, table in tables)
    save_tables((table.set_index(column).reset_index() for table in labelled), path)


def save_table(table: pd.DataFrame, path: Path) -> None:
    save_tables([table], path)


def save_plot(result: object, path: Path) -> None:
    """A figure, or the picture of a result."""
    from matplotlib.figure import Figure

    from otolith.present.plots.figures import plot
    from otolith.present.plots.style import save_figure

    save_figure(result if isinstance(result, Figure) else plot(result), path)


def keep_compiled_code() -> None:
    """A command owns its process, so unlike the library it may set JAX's global cache."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None and cache_is_writable():
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
