"""Draw docs/ellipses.png from the bundled model. Run it again whenever that model changes."""

from pathlib import Path

from otolith.present.plots.figures import plot
from otolith.present.plots.style import save_figure

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "ellipses.png"

if __name__ == "__main__":
    pairs = [("linf", "k"), ("k", "m"), ("steepness", "r")]
    save_figure(plot("Sebastes pinniger", traits=pairs), PICTURE)
