"""The intrinsic rate of growth and the generation time, over continuous age."""

from otolith.biology.cohort import Life
from otolith.traits import Floats


def generation_time(life: Life) -> Floats:
    """The mean age of an unfished cohort's spawning output, which is always past tmat."""
    return life.mature.undiscounted.years


def intrinsic_growth(life: Life, mlsps: Floats) -> Floats:
    """The r of Euler and Lotka's equation at low density.

    With spawning output f(a) and survival l(a), it solves mlsps ∫ f l exp(−r a) da = ∫ f l da.
    """
    return life.mature.rate_leaving(1 / mlsps)
