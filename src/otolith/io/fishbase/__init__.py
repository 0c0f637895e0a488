"""From FishBase's own tables to a database of plain ones."""

from otolith.io.fishbase.importing import cache_names, import_fishbase

__all__ = ["cache_names", "import_fishbase"]
