"""Priors as text for assessment programs, each in that program's own parameterisation."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from types import MappingProxyType
from typing import Any

from otolith.errors import InputError
from otolith.predicting.prediction import Prediction
from otolith.present.priors import lbspr, openmse, production, ss3
from otolith.present.priors.script import comment
from otolith.wording import listed

PROGRAMS = {
    "ss3": "Stock Synthesis 3.30",
    "jabba": "JABBA",
    "spict": "SPiCT",
    "lbspr": "LBSPR",
    "openmse": "openMSE",
}
_PRODUCTION = {"jabba": production.write_jabba, "spict": production.write_spict}
_ONE_STOCK = (
    "These values are for a mean over populations, and far too certain for any one stock. For one "
    "stock, leave out the target."
)


@dataclass(frozen=True, eq=False, repr=False)
class Priors:
    """`text` is ready to paste, and has the `warnings` as comments. `rows` holds its numbers."""

    program: str
    taxon: str
    text: str
    rows: tuple[Mapping[str, Any], ...]
    warnings: tuple[str, ...]
    length_type: str = "total"

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        rows = [dict(row) for row in self.rows]
        return {**vars(self), "rows": rows, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.text)}</pre>"


def priors(
    prediction: Prediction,
    program: str,
    *,
    draws: int | None = None,
    pella_tomlinson: bool = False,
    lorenzen: bool = False,
) -> Priors:
    """A prediction as input for "ss3", "jabba", "spict", "lbspr" or "openmse".

    It is for one population, unless the prediction names another target.

    Args:
        draws: How many life histories to write for openMSE: 200 unless stated.
        pella_tomlinson: For JABBA and SPiCT, the r and shape that match the age-structured
            equilibrium, in place of the intrinsic rate and the Schaefer curve.
        lorenzen: For Stock Synthesis, an M that falls with length, in place of a constant one.
    """
    if not isinstance(prediction, Prediction):
        raise InputError('priors takes a prediction, as in priors(predict("Gadus morhua"), "ss3")')
    key = str(program).casefold()
    if key not in PROGRAMS:
        raise InputError(f"the program must be {listed(PROGRAMS, 'or')}, not {program!r}")
    if draws is not None and key != "openmse":
        raise InputError(f"{PROGRAMS[key]} takes summaries, not draws")
    if pella_tomlinson and key not in _PRODUCTION:
        raise InputError(f"the Pella-Tomlinson curve is for JABBA and SPiCT, not {PROGRAMS[key]}")
    if lorenzen and key != "ss3":
        raise InputError(f"Lorenzen's M is for Stock Synthesis, not {PROGRAMS[key]}")
    if lorenzen and prediction.is_invertebrate:
        raise InputError("Lorenzen's M is a rule for fishes, and is not applied to invertebrates")
    prediction = prediction.for_one_stock()
    if key == "ss3":
        body = ss3.write(prediction, lorenzen)
    elif key == "lbspr":
        body = lbspr.write(prediction)
    elif key == "openmse":
        body = openmse.write(prediction, openmse.DRAWS if draws is None else draws)
    else:
        body = _PRODUCTION[key](prediction, pella_tomlinson)
    is_a_mean = prediction.target in ("species", "taxon")
    warnings = (*prediction.warnings, *[_ONE_STOCK] * is_a_mean, *body.warnings)
    lines = [
        *comment(f"For {PROGRAMS[key]}: {prediction.title}"),
        *comment(f"Source: {prediction.source}"),
        *(line for warning in warnings for line in comment(f"WARNING: {warning}")),
        "#",
        *body.lines,
    ]
    rows = tuple(map(MappingProxyType, body.rows))
    return Priors(
        key, prediction.taxon, "\n".join(lines) + "\n", rows, warnings, prediction.length_type
    )
