"""Fetching a release's tables into the cache."""

import re
import time
from collections.abc import Callable
from pathlib import Path

from otolith.errors import InputError
from otolith.io.cache import cache_folder
from otolith.io.fishbase.tables import table_path

BASE_URL = "https://data.source.coop/cboettig/fishbase/fb"
DEFAULT_RELEASE = "25.04"


def download_release(
    release: str, tables: tuple[str, ...], base_url: str | None, progress: Callable[[str], None]
) -> Path:
    raise InputError("downloads are not written yet")
