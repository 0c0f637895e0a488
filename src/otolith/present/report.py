"""One self-contained web page about some taxa."""

import os
from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from otolith import __version__
from otolith.errors import InputError
from otolith.estimate import readable
from otolith.files.atomic import atomic_output, check_output
from otolith.model import Model, ModelSource, as_model, model_of, predictor_for
from otolith.predicting.batches import Failure
from otolith.predicting.prediction import Prediction
from otolith.predicting.stock_fit import StockFit
from otolith.present import populations
from otolith.present.groups import grouped
from otolith.present.plots.curves import curves
from otolith.present.plots.densities import densities
from otolith.present.plots.ellipses import ellipses, within_ancestors
from otolith.present.plots.panels import RECORDS_LABEL, Panel, Picture, side_by_side
from otolith.present.plots.populations import draw_populations
from otolith.present.plots.predictions import MOST_TAXA
from otolith.present.plots.stocks import draw_stock
from otolith.present.plots.style import figure_bytes, new_figure
from otolith.present.plots.yields import yields
from otolith.present.priors import PROGRAMS, priors
from otolith.reading.length_types import lengths_named
from otolith.traits import RECRUITMENT_TRAITS, TRAITS
from otolith.wording import counted, printable

_PANEL_INCHES = (3.6, 2.9)
_MOST_STOCKS = 30
_MOST_STOCK_PICTURES = 6
_MOST_RECORDS = 100
_MOST_POPULATION_PICTURES = 6
_COMPARED = ("linf", "k", "m", "tmax", "lmat", "steepness", "r", "fmsy")
_DASHES = {"-": "none", "--": "7 3", ":": "2 3", "-.": "9 3 2 3"}


def report(
    subjects: str | Prediction | Iterable[str | Prediction],
    path: str | os.PathLike[str],
    *,
    model: ModelSource = None,
    **options: Any,
) -> None:
    """Write a web page with each taxon's summary, pictures, data, warnings, priors and citations.

    Args:
        subjects: Names, or predictions from `model`.
        options: Those of `Model.predict`, for the names.
    """
    given = [subjects] if isinstance(subjects, str | Prediction) else list(subjects)
    check_report(path, len(given), [model, options.get("records")])
    if not all(isinstance(each, str | Prediction) for each in given):
        raise InputError("a report is of names and predictions")
    if options and not all(isinstance(each, str) for each in given):
        raise InputError(f"{next(iter(options))} applies to names, not to a finished prediction")
    fitted = None if model is None else as_model(model)
    predictor = predictor_for([e for e in given if isinstance(e, str)], fitted, **options)
    predictor.check_batch(len(given))
    write_report([predictor(e) if isinstance(e, str) else e for e in given], path, fitted)


def check_report(path: str | os.PathLike[str], taxa: int, inputs: Iterable[object]) -> None:
    """Refuse, before any drawing, a report that could not be written."""
    if not 0 < taxa <= MOST_TAXA:
        raise InputError(f"a report holds 1 to {MOST_TAXA} taxa, not {taxa:,}")
    check_output(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: a report's name must end in .html")


def write_report(
    predictions: Sequence[Prediction],
    path: str | os.PathLike[str],
    model: ModelSource,
    failures: Sequence[Failure] = (),
    progress: Callable[[str], None] = lambda _: None,
) -> None:
    model = None if model is None else as_model(model)
    sections, models = [], [model_of(each, model) for each in predictions]
    for number, prediction in enumerate(predictions, 1):
        progress(f"drawing {prediction.taxon} ({number} of {len(predictions)})")
        sections.append(_section(prediction, models[number - 1]))
    page = _template().render(
        version=__version__,
        sections=sections,
        comparison=_comparison(predictions) if len(predictions) > 1 else None,
        failures=failures,
        models=list(dict.fromkeys(models)),
    )
    with atomic_output(path) as temporary:
        temporary.write_bytes(page.encode())


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        # Escaping for HTML comes after this.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"readable": readable, "thousands": "{:,}".format, "counted": counted}
    environment.filters["lengths"] = lengths_named
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def _section(prediction: Prediction, model: Model) -> dict[str, Any]:
    alone = side_by_side([prediction])
    lineage = within_ancestors(prediction, model)
    pictures = [
        partial(ellipses, lineage),
        *(partial(each, alone) for each in (curves, densities, yields)),
    ]
    animal = "animal" if prediction.is_invertebrate else "fish"
    meanings = TRAITS | {trait.name: trait for trait in prediction.link.traits}
    measured = [name for name in prediction.n_values if name not in RECRUITMENT_TRAITS]
    stocks = _stocks(prediction, model)
    drawn = [fit for fit in stocks if fit.has_series][:_MOST_STOCK_PICTURES]
    return {
        "prediction": prediction,
        "heading": _heading(prediction),
        "stock": _stock(prediction),
        "meanings": {
            n: meanings[n].meaning.replace("fish ", f"{animal} ") for n in prediction.traits
        },
        "groups": grouped(prediction.traits),
        "populations": _populations(prediction),
        "sexes": populations.by_sex(prediction),
        "measured": measured,
        "unmeasured": [name for name in measured if not prediction.n_values[name]],
        "pictures": _possible(pictures),
        "records": _records(prediction),
        "stocks": stocks[:_MOST_STOCKS],
        "n_stocks": len(stocks),
        "stock_images": [
            _image(Panel(f"recruits against spawners of {fit.stock}", partial(draw_stock, fit)))
            for fit in drawn
        ],
        "priors": [_priors(prediction, program) for program in PROGRAMS],
    }


def _heading(prediction: Prediction) -> str:
    """A species that the tree lacks goes by the name that was asked for."""
    return prediction.query if prediction.match == "genus" else prediction.taxon


def _stock(prediction: Prediction) -> str:
    """What follows the name in a heading."""
    place = f" in {prediction.region}" if prediction.region else ""
    return place + (f", {prediction.sex}s" if prediction.sex else "")


def _populations(prediction: Prediction) -> dict[str, Any] | None:
    if not (table := populations.by_region(prediction)):
        return None
    drawn = (
        table.traits[:_MOST_POPULATION_PICTURES] if len(prediction.studies_by_region) > 1 else []
    )
    size = (_PANEL_INCHES[0], 0.8 + 0.19 * len(table.rows))
    panels = [Panel(f"{name} by region", partial(draw_populations, table, name)) for name in drawn]
    return {"table": table, "images": [_image(panel, size) for panel in panels]}


def _comparison(predictions: Sequence[Prediction]) -> dict[str, Any]:
    series = side_by_side(predictions)
    units = {name: each.unit for p in predictions for name, each in p.traits.items()}
    names = [name for name in _COMPARED if name in units] or list(units)[:7]
    warnings: dict[str, list[str]] = {}
    for each in predictions:
        for warning in each.warnings:
            warnings.setdefault(warning, []).append(_heading(each) + _stock(each))
    return {
        "warnings": warnings,
        "units": {name: units[name] for name in names},
        "is_mixed": len({each.length_type for each in predictions}) > 1,
        "pictures": _possible([partial(ellipses, series), partial(densities, series)]),
    }


def _possible(makers: Iterable[Callable[[], Picture]]) -> list[dict[str, Any]]:
    """The pictures that the model has the traits for, each panel an image, so that they reflow."""
    pictures = []
    for make in makers:
        try:
            picture = make()
        except InputError:
            continue
        key = [(e.label, e.style["color"], _DASHES[e.style["linestyle"]]) for e in picture.series]
        pictures.append(
            {
                "heading": picture.heading,
                "key": key,
                "records": picture.has_records and RECORDS_LABEL,
                "images": [_image(panel) for panel in picture.panels],
                "note": picture.note,
            }
        )
    return pictures


def _image(panel: Panel, size: tuple[float, float] = _PANEL_INCHES) -> dict[str, Any]:
    figure, (axes,) = new_figure(size=size)
    panel.draw(axes)
    svg = b64encode(figure_bytes(figure, "svg")).decode()
    return {"alt": panel.description, "svg": svg, "height": round(100 * size[1])}


def _stocks(prediction: Prediction, model: Model) -> list[StockFit]:
    if not prediction.n_stocks:
        return []
    taxa = set(model.resolve(prediction.query).nodes)
    paths = map(model.taxonomy.path, model.arrays["stock_taxon"])
    return [fit for fit, path in zip(model.stocks.values(), paths, strict=True) if taxa & set(path)]


def _records(prediction: Prediction) -> dict[str, Any] | None:
    if (records := prediction.records) is None:
        return None
    values = records.reindex(columns=prediction.link.names).dropna(axis="columns", how="all")
    rows = zip(records["row"], values.head(_MOST_RECORDS).to_numpy().tolist(), strict=False)
    return {"names": list(values.columns), "rows": list(rows), "count": len(records)}


def _priors(prediction: Prediction, program: str) -> dict[str, Any]:
    entry = {"program": program, "name": PROGRAMS[program], "text": "", "warnings": []}
    try:
        written = priors(prediction, program)
    except InputError as error:
        return entry | {"error": str(error)}
    own = [warning for warning in written.warnings if warning not in prediction.warnings]
    return entry | {"text": written.text, "warnings": own, "error": ""}
