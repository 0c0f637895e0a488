"""Run otolith's benchmarks, each in a process of its own, and report them with the machine."""

import argparse
import ast
import importlib
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from measure import ROOT, Context, Skip, hardware, reference_folder, run_command

from otolith.errors import InputError
from otolith.files.atomic import atomic_output
from otolith.files.cache import cache_folder

HERE = Path(__file__).resolve().parent
PACKAGES = ("otolith", "jax", "jaxlib", "numpyro", "numpy", "scipy", "pandas", "pyarrow")
_CASE_PROCESS = "import sys; sys.path.insert(0, sys.argv[1]); import run; run.work(*sys.argv[2:])"
# A case's process would otherwise reserve most of a GPU, and leave none for the commands it times.
_DEVICE_ENV = {"cpu": {"JAX_PLATFORMS": "cpu"}, "gpu": {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}}
_GPU_PROBE = """
import json, jax
first = jax.devices()[0]
if first.platform == "gpu":
    print(json.dumps({
        "gpu": first.device_kind,
        "gpu_count": jax.device_count(),
        "gpu_runtime": " ".join(first.client.platform_version.split()),
        "gpu_memory_for_jax_gb": round((first.memory_stats() or {}).get("bytes_limit", 0) / 1e9, 1),
    }))
"""


class Case(NamedTuple):
    summary: str
    long: bool = False
    speed: bool = False  # it measures time or memory, and needs no reference data


def find_cases() -> dict[str, Case]:
    """Read the cases without importing them, so that a broken one fails alone."""
    cases = {}
    for path in sorted((HERE / "cases").glob("[!_]*.py")):
        try:
            module = ast.parse(path.read_bytes())
        except SyntaxError as error:
            cases[path.stem] = Case(f"cannot be read: {error}")
            continue
        statements = set(map(ast.unparse, module.body))
        summary = (ast.get_docstring(module) or "").partition("\n")[0]
        cases[path.stem] = Case(summary, "LONG = True" in statements, "SPEED = True" in statements)
    return cases


def plain(value: Any) -> Any:
    """Figures as strict JSON holds them: arrays become lists, and what is not finite is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def work(name: str, device: str, folder: str, cache: str) -> None:
    """Run one case in this process, and leave its outcome in `folder`."""
    os.dup2(2, 1)  # whatever the case prints is progress
    context = Context(device, reference_folder(), Path(folder, "scratch"), Path(cache))
    context.scratch.mkdir()
    try:
        figures = importlib.import_module(f"cases.{name}").run(context)
        if not isinstance(figures, dict):
            raise TypeError(f"run returned {type(figures).__name__}, not a dict")
        outcome = json.dumps(plain(figures))
    except Skip as reason:
        outcome = json.dumps({"skipped": str(reason)})
    except Exception as error:
        traceback.print_exc()
        outcome = json.dumps({"failed": f"{type(error).__name__}: {error}"})
    Path(folder, "outcome.json").write_text(outcome)


def run_case(name: str, device: str) -> dict[str, Any]:
    load = os.getloadavg()[0]
    lasting = cache_folder().resolve()  # the case's own OTOLITH_CACHE is cold, to show compiling
    with tempfile.TemporaryDirectory(prefix="otolith-benchmark-") as folder:
        process = run_command(
            [sys.executable, "-c", _CASE_PROCESS, HERE, name, device, folder, lasting],
            env=_DEVICE_ENV[device],
            check=False,
            show_stderr=True,
        )
        outcome = Path(folder, "outcome.json")
        if process.returncode or not outcome.exists():
            figures = {"failed": f"its process stopped with code {process.returncode}"}
        else:
            figures = json.loads(outcome.read_text())
    return figures | {"process": process.figures() | {"load_average_before": load}}


def find_gpu() -> dict[str, Any]:
    """The GPU on which JAX would compute by default, if there is one."""
    found = run_command([sys.executable, "-c", _GPU_PROBE], env=_DEVICE_ENV["gpu"], check=False)
    return json.loads(found.stdout.strip().rpartition("\n")[2] or "{}")


def versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = None
    try:
        command = ["git", "--no-optional-locks", "rev-parse", "--short", "HEAD"]
        commit = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    except FileNotFoundError:
        commit = ""
    return found | {"commit": commit or None}


def shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:,.1f}"
    return "-" if value is None else str(value)


def table_lines(figures: dict[str, Any], depth: int = 0) -> Iterator[str]:
    for name, value in figures.items():
        label = "  " * depth + name
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield label
            yield from table_lines(value, depth + 1)
        else:
            yield f"{label:<37} {shown(value)}"


def save(report: dict[str, Any], path: Path) -> None:
    with atomic_output(path) as temporary:
        temporary.write_text(json.dumps(report, indent=2) + "\n")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Example: python benchmarks/run.py peer --format json"
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all but the long cases")
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu", help="default: cpu")
    parser.add_argument("--format", choices=["table", "json"], default="table")
    parser.add_argument("--long", action="store_true", help="with no NAME, run the long cases too")
    parser.add_argument("--speed", action="store_true", help="with no NAME, all cases of speed")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="default: a new one in results/"
    )
    parser.add_argument("--list", action="store_true", help="list the cases and run none")
    options = parser.parse_args(arguments)

    cases = find_cases()
    if options.list:
        for name, case in cases.items():
            print(f"{name:<20} {'(speed) ' * case.speed}{'(long) ' * case.long}{case.summary}")
        return 0
    if unknown := [name for name in options.names if name not in cases]:
        parser.error(f"no benchmark named {', '.join(unknown)}; there are: {', '.join(cases)}")
    machine = hardware() | {"load_average": list(os.getloadavg())}
    if options.device == "gpu":
        machine |= find_gpu()
        if "gpu" not in machine:
            parser.error(
                "--device gpu: JAX finds no GPU, so nothing was run. With an NVIDIA card, "
                'install the extra (pip install ".[cuda]"); otherwise use --device cpu'
            )

    now = datetime.now(UTC)
    report: dict[str, Any] = {
        "date": now.isoformat(timespec="seconds"),
        "device": options.device,
        "reference_data": reference_folder() is not None,
        "machine": machine,
        "versions": versions(),
        "cases": {},
    }
    output = options.output or HERE / "results" / f"{now:%Y%m%d-%H%M%S}-{options.device}.json"
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        save(report, output)
    except (OSError, InputError) as error:
        parser.error(f"the results cannot be written, so nothing was run: {error}")
    chosen = (
        name
        for name, case in cases.items()
        if (case.speed if options.speed else options.long or not case.long)
    )
    for name in dict.fromkeys(options.names or chosen):
        print(f"Running {name}: {cases[name].summary}", file=sys.stderr, flush=True)
        report["cases"][name] = run_case(name, options.device)
        save(report, output)  # after each case, so that an interrupt loses only one
    print(f"Wrote {output}", file=sys.stderr)
    as_json = options.format == "json"
    print(json.dumps(report, indent=2) if as_json else "\n".join(table_lines(report)))
    return int(any(isinstance(case.get("failed"), str) for case in report["cases"].values()))


if __name__ == "__main__":
    sys.exit(main())
