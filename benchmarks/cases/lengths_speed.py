"""The time of `otolith lengths` for one population, start-up included, and each further one."""

import pandas as pd
from measure import OTOLITH, time_command

from otolith.methods.lengths import simulate_lengths

SPEED = True
RATIOS = (1.5, 0.5, 1.0, 2.3, 3.5)


def run(context):
    surveys = [simulate_lengths(m_over_k=r).assign(population=f"M/K {r}") for r in RATIOS]
    surveys[0].to_csv(context.scratch / "one.csv", index=False)
    pd.concat(surveys).to_csv(context.scratch / "all.csv", index=False)
    one, every = (
        time_command([*OTOLITH, "lengths", context.scratch / name], repeats=3)
        for name in ("one.csv", "all.csv")
    )
    further = len(RATIOS) - 1
    return {
        "one_population": one.figures(),
        "each_further": {
            "seconds": (every.seconds - one.seconds) / further,
            "cpu_seconds": (every.cpu_seconds - one.cpu_seconds) / further,
        },
    }
