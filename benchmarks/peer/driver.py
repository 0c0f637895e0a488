"""Compile the template and run its R scripts, on one core."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

from measure import Context, Skip, run_command

HERE = Path(__file__).resolve().parent
TEMPLATE = HERE / "taxonomic_walk.cpp"
_ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_VERSIONS = """cat(as.character(getRversion()), as.character(packageVersion("TMB")),
    as.character(packageVersion("Matrix")), extSoftVersion()[["BLAS"]], sep = "\n")"""


def versions() -> dict[str, str]:
    """What the peer runs on. The case is skipped where that is missing."""
    advice = "on Debian: apt-get install r-cran-tmb libopenblas0"
    if not shutil.which("Rscript"):
        raise Skip(f"the peer needs R, and Rscript is not on PATH; {advice}")
    found = run_command(["Rscript", "-e", _VERSIONS], check=False)
    if found.returncode:
        raise Skip(f"the peer needs R's TMB package; {advice}")
    r, tmb, matrix, blas = found.stdout.split("\n")[-5:-1]
    return {"r": r, "tmb": tmb, "matrix": matrix, "blas": "/".join(Path(blas).parts[-2:])}


def inputs(context: Context) -> tuple[Path, Path, Path]:
    """Records, stocks and series: those of 2016, or simulated ones like them."""
    if context.reference is None:
        from workloads import classic_inputs

        return classic_inputs(context)
    folder = context.reference / "fishlife-2016"
    return folder / "records.csv", folder / "stocks.csv", context.reference / "myers" / "series.csv"


def cache_entry(cache: Path, files: list[Path], facts: dict[str, Any]) -> Path:
    """A place in the cache whose name changes with any of the files' contents or the facts."""
    digests = [hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files]
    key = hashlib.sha256(json.dumps([digests, facts], sort_keys=True).encode()).hexdigest()[:16]
    folder = cache / "peer"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / key


def compiled(cache: Path, software: dict[str, str]) -> Path:
    """The template's shared library, built with TMB's defaults unless the cache has it."""
    folder = cache_entry(cache, [TEMPLATE], software | {"architecture": os.uname().machine})
    library = folder / f"{TEMPLATE.stem}.so"
    if not library.exists():
        print("peer: compiling the template", file=sys.stderr, flush=True)
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as build:
            shutil.copy(TEMPLATE, build)
            run_command(["Rscript", "-e", f'TMB::compile("{TEMPLATE.name}")'], cwd=Path(build))
            Path(build, library.name).replace(library)
    return library


def _command(name: str, library: Path, *files: Path) -> list[str | Path]:
    return ["Rscript", name, library, *(Path(file).resolve() for file in files)]


def run_script(name: str, library: Path, *files: Path) -> dict[str, float]:
    """The figures that a script reports, and its peak memory."""
    done = run_command(_command(name, library, *files), cwd=HERE, env=_ONE_CORE, show_stderr=True)
    return json.loads(done.stdout.splitlines()[-1]) | {"peak_memory_mb": done.peak_memory_mb}


def take_turns(ours: Callable[[], object], name: str, library: Path, *files: Path) -> dict:
    """The figures of a script that pauses for `ours`, since a shared machine's speed drifts."""
    command, env = _command(name, library, *files), os.environ | _ONE_CORE
    with Popen(command, stdin=PIPE, stdout=PIPE, text=True, cwd=HERE, env=env) as script:
        for line in script.stdout:
            if line == "your turn\n":
                ours()
                print(file=script.stdin, flush=True)
    if script.returncode:
        raise RuntimeError(f"{name} ended with code {script.returncode}")
    return json.loads(line)


def least_seconds(figures: dict[str, float]) -> float:
    """The peer's time in a ratio, so that other load on the machine does not count against it."""
    return min(figures["seconds"], figures["cpu_seconds"])
