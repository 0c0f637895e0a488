"""Time and memory of one value and gradient as taxa and records grow tenfold, on simulated data."""

import sys
from pathlib import Path

SPEED = True
SIZES = {  # species, records
    "3,500 species, 10,000 records": (3_500, 10_000),
    "35,000 species, 100,000 records": (35_000, 100_000),
    "35,000 species, 1,000,000 records": (35_000, 1_000_000),
    "350,000 species, 1,000,000 records": (350_000, 1_000_000),
}
STEPS = {
    "taxa and records, small": (0, 1),
    "records alone": (1, 2),
    "taxa alone": (2, 3),
    "taxa and records, large": (1, 3),
}


def problem_of(species, records, device):
    from otolith.fitting.loading import load_dataset
    from otolith.fitting.problem import Problem
    from otolith.fitting.settings import Settings
    from otolith.validation.simulation import simulate

    return Problem(load_dataset(simulate(species, records).records), Settings(5, 3), device)


def one_step(species, records, device):
    """In a process of its own, for its memory."""
    from otolith.engine.runtime import scope

    with scope(device):
        problem = problem_of(species, records, device)
        problem.point(problem.start)


def run(context):
    from measure import run_command
    from workloads import seconds_in_turn

    from otolith.engine.runtime import scope

    with scope(context.device):
        times = seconds_in_turn([problem_of(*size, context.device) for size in SIZES.values()])
    figures, folders = {}, {"PYTHONPATH": str(Path(__file__).parents[1])}
    for (name, size), seconds in zip(SIZES.items(), times, strict=True):
        done = run_command([sys.executable, "-P", __file__, *size, context.device], env=folders)
        figures[name] = {"seconds": seconds, "peak_memory_mb": done.peak_memory_mb}
    sizes = list(figures.values())
    for name, (small, large) in STEPS.items():
        figures[f"ten times the {name}"] = {
            "time_ratio": sizes[large]["seconds"] / sizes[small]["seconds"],
            "memory_ratio": sizes[large]["peak_memory_mb"] / sizes[small]["peak_memory_mb"],
        }
    return figures


if __name__ == "__main__":
    one_step(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
