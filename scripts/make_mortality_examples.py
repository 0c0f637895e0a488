"""Simulate the example inputs of the mortality commands. Every name and value is invented."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "data" / "examples"
ORDERS = ("Alpha", "Beta", "Gamma", "Delta", "Zeta", "Theta")
FAMILIES = ("gad", "perc", "lab", "mull")
EPITHETS = [
    first + second
    for first in ("albi", "nigri", "rubri", "longi", "brevi")
    for second in ("pinnis", "ceps", "cauda", "rostris", "dorsalis")
]


def simulate(seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All the species of a region, and one to three studies of some, mostly large and fished."""
    random = np.random.default_rng(seed)
    species, studies = [], []
    for order in ORDERS:
        order_line = random.normal(0, [0.15, 0.05])
        for family in FAMILIES:
            intercept, slope = np.array([np.log(0.36), -1]) + order_line
            intercept, slope = random.normal([intercept, slope], [0.2, 0.1])
            size, interest, warmth = random.normal([np.log(30), 0, 18], [0.6, 0.7, 4])
            for epithet in EPITHETS:
                length = random.lognormal(size, 0.5)
                fished = random.random() < 1 / (1 + (30 / length) ** 2)
                odds = np.exp(-2.8 + 1.2 * np.log(length / 30) + fished + interest)
                studied = random.random() < odds / (1 + odds)
                names = {
                    "order": f"{order}formes",
                    "family": f"{order}{family}idae",
                    "species": f"{order}{family}us {epithet}",
                }
                answers = {"fished": fished, "studied": studied}
                flags = {name: "yes" if answer else "no" for name, answer in answers.items()}
                species.append(names | {"record_length": round(length, 1)} | flags)
                longevity = random.lognormal(np.log(12) + 0.6 * np.log(length / 30), 0.5)
                own = random.normal(0, 0.15)
                for _ in range(random.integers(1, 4) * studied):
                    tmax = max(1, round(longevity * random.lognormal(0, 0.15)))
                    log_m = random.normal(intercept + own + slope * np.log(tmax / 15), 0.2)
                    values = {
                        "m": round(np.exp(log_m), 3),
                        "tmax": tmax,
                        "k": round(random.lognormal(np.log(3.2 / longevity), 0.4), 3),
                        "linf": round(random.lognormal(np.log(0.85 * length), 0.1), 1),
                        "temperature": round(np.clip(random.normal(warmth, 3), 4, 30), 1),
                    }
                    studies.append(names | values)
    return pd.DataFrame(species).drop(columns="order"), pd.DataFrame(studies)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, table in zip(("mortality-species", "mortality-studies"), simulate(), strict=True):
        table.assign(origin="simulated").to_csv(
            FOLDER / f"{name}.csv", index=False, lineterminator="\n"
        )


if __name__ == "__main__":
    main()
