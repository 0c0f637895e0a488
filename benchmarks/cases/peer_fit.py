"""The whole 2016 fit command, cold, against TMB's optimisation."""

import json
import os
import sys
from datetime import UTC, datetime
from pathlib import Path

from measure import OTOLITH, Context, hardware, time_command
from peer import driver
from peer.parameters import FACTORS, STUDY_FACTORS

LONG = True
SPEED = True
FORMAT_VERSION = 1


def peer_fit(records: Path, cache: Path, software: dict[str, str]) -> dict:
    """The peer's fit, run once for a template, data set and machine, then read from the cache."""
    sources = [driver.TEMPLATE, driver.HERE / "model.R", driver.HERE / "fit.R", records]
    facts = software | hardware() | {"format_version": FORMAT_VERSION}
    kept = driver.cache_entry(cache, sources, facts).with_suffix(".json")
    if kept.exists():
        figures = json.loads(kept.read_text())
        print(
            f"peer: reusing the fit of {figures['date']}; to refit, delete {kept}", file=sys.stderr
        )
        return figures | {"reused": True}
    figures = driver.run_script("fit.R", driver.compiled(cache, software), records) | {
        "load_average_after": os.getloadavg()[2],
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "format_version": FORMAT_VERSION,
    }
    partial = kept.with_suffix(".partial")
    partial.write_text(json.dumps(figures, indent=2))
    partial.replace(kept)
    return figures | {"reused": False}


def our_fit(records: Path, context: Context) -> dict:
    command = [*OTOLITH, "fit", records, "--factors", FACTORS, "--study-factors", STUDY_FACTORS]
    command += ["--device", context.device, "--format", "json"]
    done = time_command([*command, "-o", context.scratch / "fit.otolith"], repeats=3)
    result = json.loads(done.stdout)
    names = ("log_likelihood", "converged", "max_gradient")
    return done.figures() | {name: result[name] for name in names}


def run(context: Context) -> dict:
    software = driver.versions()
    records, _, _ = driver.inputs(context)
    peer = peer_fit(records, context.cache, software)
    ours = our_fit(records, context)
    return {
        "data": "2016" if context.reference else "simulated",
        "fit_ratio": driver.least_seconds(peer) / ours["seconds"],
        "memory_ratio": peer["peak_memory_mb"] / ours["peak_memory_mb"],
        "log_likelihood_above_peer": ours["log_likelihood"] - peer["log_likelihood"],
        "otolith": ours,
        "peer": peer,
        "peer_versions": software,
    }
