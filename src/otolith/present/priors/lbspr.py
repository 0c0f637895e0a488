"""The life-history slots of LBSPR's LB_pars, which takes point values."""

import math

from otolith.biology.maturity import L95_OVER_L50
from otolith.errors import InputError
from otolith.estimate import readable
from otolith.predicting.prediction import Prediction
from otolith.present.needs import has_weights, lacking, needed_mortality, require
from otolith.present.priors.script import Body, comment, interval, number, r_string, rounded
from otolith.reading.length_types import lengths_named

CV_LINF = 0.1  # LBSPR's own default
_LEAST_BINS = 20  # below Linf, as in LBSPR's simulations

_SLOTS = {"MK": "m_over_k", "Linf": "linf", "L50": "lmat"}
_WEIGHTS = {"Walpha": "lw_a", "Wbeta": "lw_b", "FecB": "lw_b"}


def write(prediction: Prediction) -> Body:
    require(prediction, [*needed_mortality(prediction), "k", "linf", "lmat"], "LBSPR")
    traits = prediction.traits
    summaries = {slot: traits[name] for slot, name in _SLOTS.items() if name in traits}
    values = {slot: rounded(summary.median) for slot, summary in summaries.items()}
    remarks = {slot: interval(summary) for slot, summary in summaries.items()}
    l50, linf = values["L50"], values["Linf"]
    if l50 >= linf:
        raise InputError(
            f"LBSPR needs L50 below Linf, but the medians of lmat and linf are {readable(l50)} and "
            f"{readable(linf)} cm. Check any values given, or give both"
        )
    if L95_OVER_L50 * l50 < linf:
        values["L95"], rule = rounded(L95_OVER_L50 * l50), f"{L95_OVER_L50:g} L50"
    else:
        values["L95"], rule = rounded((l50 + linf) / 2, 7), "midway from L50 to Linf"
    values["CVLinf"] = CV_LINF
    remarks["L95"] = f"ASSUMPTION, not predicted: {rule}"
    remarks["CVLinf"] = "ASSUMPTION, not predicted: LBSPR's default"
    values["BinWidth"] = _round_below(linf / _LEAST_BINS)
    remarks["BinWidth"] = "for raw lengths: the default is 0 for a fish under about 90 cm"
    weights = _WEIGHTS if has_weights(prediction) else {}
    for slot, name in weights.items():
        values[slot], remarks[slot] = (
            rounded(prediction.traits[name].median),
            interval(prediction.traits[name]),
        )
    if weights:
        remarks["FecB"] = "eggs are taken to go with weight"

    lines = [
        *comment(f"Medians, with {lengths_named(prediction.length_type)} in cm."),
        'MyPars <- new("LB_pars")',
        f"MyPars@Species <- {r_string(prediction.taxon)}",
        *(f"MyPars@{slot} <- {number(values[slot])}  # {remarks[slot]}" for slot in values),
        'MyPars@L_units <- "cm"',
        *['MyPars@Walpha_units <- "g"'] * bool(weights),
    ]
    rows = [
        {"parameter": s, "value": v, "assumed": s not in _SLOTS | weights}
        for s, v in values.items()
    ]
    sensitive = " and ".join(f"{s} ({remarks[s]})" for s in ("MK", "Linf") if s in remarks)
    caution = (
        f"LBSPR takes these values as exact, and SPR is sensitive to {sensitive}: run it across "
        "their intervals too. L95 and CVLinf are assumed."
    )
    left_out = (
        f"{lacking(prediction, ['m'])} MK is left out, and LBSPR cannot run until you set it."
    )
    return Body(lines, rows, [*[left_out] * ("MK" not in values), caution])


def _round_below(width: float) -> float:
    power = 10.0 ** math.floor(math.log10(width))
    return rounded(power * max(step for step in (1, 2, 5) if step == 1 or step * power <= width))
