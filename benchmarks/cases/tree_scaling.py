"""A whole fit and one step as the tips grow tenfold, on a ladder and on a balanced tree."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

LONG = True
SPEED = True
SIZES, TRAITS = (10_000, 100_000), list("wxyz")
MOST_RATIO = 12


def simulate(shape, tips):
    """An ultrametric tree as Newick, and traits on it by lambda = 0.8, with a fifth missing."""
    random, root = np.random.default_rng(0), np.linalg.cholesky(0.5 + 0.5 * np.eye(len(TRAITS))).T
    values, text = np.empty((tips, len(TRAITS))), []
    waiting = [
        (0, tips, 1.0, np.zeros(len(TRAITS)))
    ]  # a clade's tips, and its parent's age and traits
    while waiting:
        if isinstance(clade := waiting.pop(), str):
            text.append(clade)
            continue
        first, count, above, traits = clade
        age = (count - 1) / tips if shape == "ladder" else np.log(count) / np.log(2 * tips)
        variance = 0.8 * (above - age) + 0.2 * (count == 1)
        traits = traits + np.sqrt(variance) * random.standard_normal(len(TRAITS)) @ root
        if count == 1:
            values[first] = traits
            text.append(f"tip{first}:{above:.9g}")
        else:
            left = 1 if shape == "ladder" else count // 2
            halves = (first + left, count - left, age, traits), ",", (first, left, age, traits)
            waiting += [f"):{above - age:.9g}", *halves, "("]
    values[random.random(values.shape) < 0.2] = np.nan
    table = pd.DataFrame(values, columns=TRAITS).assign(species=[f"tip{i}" for i in range(tips)])
    return "".join(text) + ";", table


def problem_of(newick, table, device, folder):
    from otolith.fitting.loading import load_dataset
    from otolith.fitting.problem import Problem
    from otolith.fitting.settings import Settings

    (tree := folder / "tree.nwk").write_text(newick)
    links = dict.fromkeys(TRAITS, "identity")
    data = load_dataset(table, links=links, tree=tree, evolution="lambda")
    return Problem(data, Settings("full", "none"), device)


def whole_fit(shape, tips, device, folder):
    from otolith.engine.runtime import scope
    from otolith.fitting.search import MAX_STEPS, solve

    world, began = simulate(shape, tips), time.process_time()
    with scope(device):
        model = solve(problem_of(*world, device, folder), MAX_STEPS, lambda _: None)
        model.save(folder / "tree.otolith")
    return {
        "fit_cpu_seconds": time.process_time() - began,
        **{name: model.info[name] for name in ("converged", "evaluations", "evolution")},
    }


def step_seconds(shape, context):
    from workloads import seconds_in_turn

    from otolith.engine.runtime import scope

    with scope(context.device):
        problems = [problem_of(*simulate(shape, n), context.device, context.scratch) for n in SIZES]
        return seconds_in_turn(problems, "cpu_seconds")


def run(context):
    from measure import run_command

    figures, folders = {}, {"PYTHONPATH": str(Path(__file__).parents[1])}
    for shape in ("balanced", "ladder"):
        for tips, step in zip(SIZES, step_seconds(shape, context), strict=True):
            words = [sys.executable, "-P", __file__, shape, tips, context.device, context.scratch]
            done = run_command(words, env=folders)
            found = json.loads(done.stdout) | done.figures()
            figures[f"{shape}, {tips:,} tips"] = found | {"step_cpu_seconds": step}
        small, large = list(figures.values())[-2:]
        ratios = {
            name: large[name] / small[name] for name in ("fit_cpu_seconds", "step_cpu_seconds")
        }
        figures[f"{shape}, ten times the tips"] = ratios
        if max(ratios.values()) > MOST_RATIO or not (small["converged"] and large["converged"]):
            figures["failed"] = f"{shape}: a fit did not converge, or grew over {MOST_RATIO}-fold"
    return figures


if __name__ == "__main__":
    print(json.dumps(whole_fit(sys.argv[1], int(sys.argv[2]), sys.argv[3], Path(sys.argv[4]))))
