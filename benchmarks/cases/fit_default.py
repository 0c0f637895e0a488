"""The default model on every species, beside the first release's, and then a warm refit."""

import subprocess
from importlib.util import find_spec

import pandas as pd
from measure import OTOLITH, ROOT, run_command
from workloads import default_inputs, fitted_path, time_fit

import otolith

LONG = True
SPEED = True
FIRST_RELEASE = "2c2b890"


def first_release(context, inputs):
    """Its own default fit, of its own import."""
    packed = subprocess.run(
        ["git", "-C", ROOT, "archive", FIRST_RELEASE, "src"], capture_output=True
    )
    if packed.returncode or not find_spec("optax"):
        return {"skipped": "it needs the repository's history, and optax"}
    subprocess.run(["tar", "-x", "-C", context.scratch], input=packed.stdout, check=True)
    env = {"PYTHONPATH": str(context.scratch / "src")}
    if context.reference:
        inputs, source = [context.scratch / "first-db"], context.reference / "fishbase-23.05"
        run_command([*OTOLITH, "import", "fishbase", "--from", source, "-o", *inputs], env=env)
    flags = ["-o", context.scratch / "first.otolith", "--device", context.device]
    return run_command([*OTOLITH, "fit", *inputs, *flags], env=env).figures()


def run(context):
    first, *flags = default_inputs(context)
    released = first_release(context, [first, *flags])
    cold = time_fit(context, [first, *flags])
    earlier = fitted_path(context).rename(context.scratch / "earlier.otolith")

    model = otolith.load(earlier)
    names = model.names()[:: len(model.names()) // 100][:100]
    studies = [
        model.predict(name, target="study").sample(1, seed) for seed, name in enumerate(names)
    ]
    new = pd.concat(studies)[["linf", "k", "tmax", "lmat"]].assign(species=names)
    new.to_csv(context.scratch / "new.csv", index=False)
    warm = time_fit(context, [first, context.scratch / "new.csv", *flags, "--start", earlier])
    ratio = cold["seconds"] / released["seconds"] if "seconds" in released else None
    return {
        "whole_fit": cold,
        "warm_refit": warm,
        "first_release": released,
        "over_first_release": ratio,
    }
