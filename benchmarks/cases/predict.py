"""Predicting from the bundled model: one name from a cold start, and 1,000 names."""

import sys

from measure import OTOLITH, time_command

import otolith


def run(context):
    # Python's own cache of compiled modules is there for any installed package.
    env = {"PYTHONDONTWRITEBYTECODE": ""}
    one = time_command([*OTOLITH, "predict", "Gadus morhua"], repeats=11, env=env)
    pandas = time_command([sys.executable, "-c", "import pandas"], repeats=11, env=env)
    names = context.scratch / "names.txt"
    names.write_text("\n".join(otolith.load().names()[::35][:1000]))
    many = time_command([*OTOLITH, "predict", "--names", names, "--format", "csv"], repeats=3)
    return {
        "cold_start": one.figures(),
        "import_pandas": pandas.figures(),
        "cold_start_over_import_pandas": one.seconds / pandas.seconds,
        "thousand_names": many.figures(),
    }
