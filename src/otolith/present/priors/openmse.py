"""Joint draws for the custom parameters of an openMSE operating model."""

import textwrap

import numpy as np

from otolith.errors import InputError
from otolith.limits import check_draws
from otolith.predicting.prediction import Prediction
from otolith.present.needs import has_weights, lacking, needed_mortality, require, unfit_for_priors
from otolith.present.priors.script import WIDTH, Body, comment, number, rounded
from otolith.reading.length_types import lengths_named
from otolith.wording import listed

DRAWS = 200
MOST_L50_OVER_LINF = 0.95  # as openMSE's own sampling has it

_NEEDED = {"Linf": "linf", "K": "k", "M": "m", "L50": "lmat"}
_RECRUITMENT = {"hs": "steepness", "Perr": "sigma_r", "AC": "rho"}
_LEAST_PROPOSED = 4000
_LEAST_KEPT = 0.05
_NOTABLE_SHARE = 0.05
_MOST_STEEPNESS = 0.9999  # rounding must not reach 1, where the curve has no slope


def write(prediction: Prediction, draws: int) -> Body:
    check_draws(draws)
    require(prediction, ["linf", "k", *needed_mortality(prediction), "lmat"], "openMSE")
    missing = unfit_for_priors(prediction, ["m", *_RECRUITMENT.values()])
    slots = {slot: name for slot, name in (_NEEDED | _RECRUITMENT).items() if name not in missing}
    slots |= {"t0": "t0"} if "t0" in prediction.traits else {}
    columns, dropped = _draws(prediction, slots, draws)

    warnings = [f"{lacking(prediction, missing)} Set those in the OM."] if missing else []
    notes = [
        f"Each vector has {draws:,} joint draws, with {lengths_named(prediction.length_type)} in "
        "cm. Every vector in OM@cpars must be this long. openMSE picks whole life histories if "
        "OM@nsim differs."
    ]
    if dropped:
        (warnings if dropped >= _NOTABLE_SHARE else notes).append(
            f"Draws with L50 above {MOST_L50_OVER_LINF:g} Linf were dropped: {100 * dropped:.2g}% "
            "of them. That lowers L50 and raises Linf."
        )
    is_weighed = has_weights(prediction)
    left = [*["t0"] * ("t0" not in slots), "L50_95", "maxage"]
    left += ["length-weight relation"] * (not is_weighed)
    warnings.append(
        f"These draws leave the OM's {listed(left)} as they were. Set them for this stock yourself."
    )
    lines = [line for note in notes for line in comment(note)]
    if "hs" in slots:
        lines.append("OM@SRrel <- 1  # Beverton-Holt, whose steepness hs is")
    for slot, unit in (
        {"a": "for g and cm", "b": "weight is a length^b"}.items() if is_weighed else ()
    ):
        median = number(rounded(prediction.traits[f"lw_{slot}"].median))
        lines.append(f"OM@{slot} <- {median}  # the median: {unit}")
    for slot, values in columns.items():
        cells = ", ".join(map(number, values))
        indented = textwrap.wrap(cells, WIDTH, initial_indent="  ", subsequent_indent="  ")
        lines += [f"OM@cpars${slot} <- c(", *indented, ")"]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Body(lines, rows, warnings)


def _draws(
    prediction: Prediction, slots: dict[str, str], count: int
) -> tuple[dict[str, list[float]], float]:
    """The first `count` draws that openMSE can use, and the share of all draws that it cannot."""
    joint, proposed = prediction.joint, max(count, _LEAST_PROPOSED)
    while True:
        draws, _ = joint.draw(proposed, joint.seed)
        values = joint.gaussian.natural(draws)
        # The margin is for rounding.
        usable = values["lmat"] <= MOST_L50_OVER_LINF * (1 - 1e-4) * values["linf"]
        share = float(usable.mean())
        if share < _LEAST_KEPT:
            raise InputError(
                f"openMSE needs L50 at most {MOST_L50_OVER_LINF:g} Linf, which only {share:.1%} of "
                "the draws meet. Check any values given for lmat and linf"
            )
        if usable.sum() >= count:
            break
        proposed = int(1.1 * proposed / share)
    values = joint.natural(draws[usable][:count], list(slots.values()))
    if "steepness" in values:
        values["steepness"] = np.minimum(values["steepness"], _MOST_STEEPNESS)
    return {slot: list(map(rounded, values[name])) for slot, name in slots.items()}, 1 - share
