"""Fetching a release's tables into the cache."""

import hashlib
import logging
import re
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import pyarrow as pa
import pyarrow.parquet as pq

from otolith.databases.fishbase.sources import FISHBASE, Source
from otolith.databases.fishbase.tables import table_path
from otolith.errors import InputError
from otolith.files.cache import cache_folder
from otolith.limits import MAX_FILE_BYTES

BASE_URL = "https://data.source.coop/cboettig/fishbase/fb"
# The bucket behind that address lists its folders, and rfishbase takes the greatest as the latest.
LISTING_URL = (
    "https://s3.us-west-2.amazonaws.com/us-west-2.opendata.source.coop"
    "?list-type=2&prefix=cboettig/fishbase/fb/&delimiter=/"
)
DEFAULT_RELEASE = "25.04"
LATEST = "latest"
RETRY_WAITS = (1.0, 2.0, 4.0)  # seconds
TIMEOUT = 30.0  # seconds of silence from the server
_WORTH_RETRYING = (408, 425, 429)
_RELEASE_FOLDER = re.compile(r"\bv(\d\d\.\d\d)(?:/|</Prefix>)")


class _DownloadError(InputError):
    def __init__(self, message: str, problem: str) -> None:
        super().__init__(message)
        self.problem = problem


class _NotOnServerError(_DownloadError):
    """The server answered that it has no such file."""


def _usual_address(source: Source) -> str:
    """The databases stand side by side."""
    return BASE_URL if source is FISHBASE else f"{BASE_URL.rpartition('/')[0]}/{source.code}"


def find_release(release: str | None, base_url: str | None, source: Source) -> str:
    """A release's year and month. For "latest", the server is asked."""
    if release is None:
        return DEFAULT_RELEASE
    if isinstance(release, str) and release.lower() == LATEST:
        if base_url is not None and (base := _checked_address(base_url)) != _usual_address(source):
            return _latest_release(f"{base}/")
        return _latest_release(LISTING_URL.replace(f"/{FISHBASE.code}/", f"/{source.code}/"))
    if not isinstance(release, str) or not re.fullmatch(r"v?\d\d\.\d\d", release):
        raise InputError(
            f"a release is a year and month, such as 25.04, or latest, not {release!r}"
        )
    return release.removeprefix("v")


def _latest_release(url: str) -> str:
    """The greatest release in a bucket's listing, or in a web server's page of folders."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "listing"
        try:
            _fetch(url, path, _Meter("Listing the releases", lambda _: None), lambda _: True)
        except _DownloadError as error:
            problem = error.problem
        else:
            if releases := _RELEASE_FOLDER.findall(path.read_text("utf-8", errors="replace")):
                return str(max(releases))
            problem = "it lists no release"
    raise InputError(
        f"cannot find the latest release at {url}: {problem}. "
        f"Name one, as in --release {DEFAULT_RELEASE}"
    )


def download_release(
    release: str,
    tables: tuple[str, ...],
    base_url: str | None,
    progress: Callable[[str], None],
    source: Source,
) -> Path:
    """The cache's folder for a release from `find_release`. Only whole tables are kept in it."""
    base = _usual_address(source) if base_url is None else _checked_address(base_url)
    # Each address has a folder of its own, so that one server's files never pass for another's.
    folder = (
        cache_folder() / "fishbase" / f"{release}-{hashlib.sha256(base.encode()).hexdigest()[:8]}"
    )
    for number, table in enumerate(tables, start=1):
        path = table_path(folder, table)
        if path.exists() and _is_parquet(path):
            continue
        path.unlink(missing_ok=True)
        meter = _Meter(f"Downloading {path.name} ({number} of {len(tables)})", progress)
        try:
            _fetch(f"{base}/v{release}/parquet/{path.name}", path, meter, _is_parquet)
        except _NotOnServerError:
            if table in source.needed:
                raise
    return folder


def _checked_address(base_url: str) -> str:
    try:
        parts = urlsplit(base_url)
        is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_address = False
    if not is_address:
        raise InputError(f"{base_url!r} is not an http or https address. For a folder, use --from")
    return base_url.rstrip("/")


def _fetch(url: str, path: Path, meter: "_Meter", is_whole: Callable[[Path], bool]) -> None:
    import pooch

    def download(url: str, temporary: str, _: object) -> None:
        meter.reset()
        pooch.HTTPDownloader(progressbar=meter, timeout=TIMEOUT, chunk_size=1 << 16)(
            url, temporary, None
        )
        if not is_whole(Path(temporary)):
            raise ConnectionError("what arrived is not a whole Parquet file")

    path.parent.mkdir(parents=True, exist_ok=True)
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        for wait in (*RETRY_WAITS, None):
            try:
                pooch.retrieve(url, None, fname=path.name, path=path.parent, downloader=download)
                return
            except OSError as error:  # which the errors of requests also are
                problem = _passing_problem(error, url, path)
            if wait is not None:
                meter.say(f"{problem}, trying again")
                time.sleep(wait)
    finally:
        logger.setLevel(level)
    problem = f"{problem}, after {len(RETRY_WAITS) + 1} tries"
    raise _DownloadError(
        f"cannot download {url}: {problem}. "
        "Finished tables are kept for the next run. Tables on disk can be read with --from",
        problem,
    )


def _passing_problem(error: OSError, url: str, path: Path) -> str:
    """Words for a failure that may pass. Raises for one that will not."""
    status = getattr(getattr(error, "response", None), "status_code", None)
    answer = f"the server answered {status}"
    if status == 404:
        message = f"there is no {url}. Check the release and the address"
        raise _NotOnServerError(message, answer) from None
    if status and status < 500 and status not in _WORTH_RETRYING:
        raise _DownloadError(f"cannot download {url}: {answer}", answer) from None
    if error.errno:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if status:
        return answer
    if type(error) is ConnectionError:
        return str(error)
    return f"the connection failed ({type(error).__name__})"


def _is_parquet(path: Path) -> bool:
    try:
        pq.read_metadata(path)
    except (pa.ArrowException, OSError):
        return False
    return True


class _Meter:
    """A progress bar as pooch expects one, which also stops a download without end."""

    def __init__(self, label: str, progress: Callable[[str], None]) -> None:
        self.label = label
        self.progress = progress
        self.total = 0  # set by pooch; 0 if the server does not say
        self.done = 0

    def say(self, state: str) -> None:
        self.progress(f"{self.label}: {state}")

    def update(self, n_bytes: int) -> None:
        self.done += n_bytes
        if max(self.done, self.total) > MAX_FILE_BYTES:
            raise InputError(f"{self.label}: larger than the limit of {MAX_FILE_BYTES:,} bytes")
        share = f"{min(1, self.done / self.total):.0%} of " if self.total else ""
        self.say(f"{share}{(self.total or self.done) / 1e6:.1f} MB")

    def reset(self) -> None:
        self.done = 0

    def close(self) -> None:
        pass
