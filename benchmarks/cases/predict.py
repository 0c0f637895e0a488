"""Predicting with default flags: one name from a cold start, and 2,000 species."""

import sys

from measure import OTOLITH, time_command

import otolith

SPEED = True
# Python's own cache of compiled modules is there for any installed package.
ENV = {"PYTHONDONTWRITEBYTECODE": ""}


def beside_pandas(flags, repeats):
    """A command's figures, and its times over those of importing pandas just before and after."""
    importing = [sys.executable, "-c", "import pandas"]
    before = time_command(importing, repeats=3, env=ENV)
    done = time_command([*OTOLITH, "predict", *flags], repeats=repeats, env=ENV)
    after = time_command(importing, repeats=3, env=ENV)
    pandas = (before.seconds + after.seconds) / 2
    return done.figures() | {
        "import_pandas_seconds": pandas,
        "over_import_pandas": done.seconds / pandas,
        # This says more on a busy machine, where the command cannot have every core.
        "cpu_over_import_pandas": 2 * done.cpu_seconds / (before.cpu_seconds + after.cpu_seconds),
    }


def run(context):
    every, names = otolith.load().names(), context.scratch / "names.txt"
    names.write_text("\n".join(every[:: len(every) // 2000][:2000]), "utf-8")
    return {
        "cold_start": beside_pandas(["Gadus morhua"], repeats=7),
        "2000_species": beside_pandas(["--names", names], repeats=3),
        "2000_species_as_csv": beside_pandas(["--names", names, "--format", "csv"], repeats=1),
    }
