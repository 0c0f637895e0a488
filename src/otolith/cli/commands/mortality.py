from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from otolith.cli import files, flags
from otolith.cli import output as out
from otolith.cli.flags import Format, argument, option
from otolith.estimate import readable
from otolith.limits import check_draws

if TYPE_CHECKING:
    from otolith.methods.mortality.estimates import MortalityEstimates
    from otolith.methods.mortality.schedule import MortalitySchedule

_NOTES = {
    "measured": "measured: the formula's scatter about the direct estimates of Then et al. (2015), "
    "their own errors included.",
    "published": "published: its authors' prior for the true M.",
    None: "none: no error is known.",
}
_MOST_SHOWN = 25


def run(
    *,
    name: Annotated[
        str | None, argument("[NAME]", "A fish, to add the model's prediction.")
    ] = None,
    tmax: Annotated[float | None, option("Y", "Maximum age, in years.")] = None,
    k: Annotated[float | None, option("RATE", "Growth coefficient, per year.")] = None,
    linf: Annotated[float | None, option("CM", "Asymptotic length, in cm.")] = None,
    temperature: Annotated[float | None, option("°C", "Mean water temperature.")] = None,
    tmat: Annotated[float | None, option("Y", "Age at maturity, in years.")] = None,
    weights: Annotated[
        str | None,
        option("NAME=W,...", "Your own weights for the composite, as in hamel_cope=2,pauly=1."),
    ] = None,
    by: Annotated[str | None, option("age|length", "Give M at each age or length.")] = None,
    at: Annotated[
        str | None, option("A,B,...", "With --by: these ages in years, or lengths in cm.")
    ] = None,
    adult_m: Annotated[
        str | None,
        option(
            "M|METHOD",
            "With --by: scale each curve to this mean over adult ages. A number, composite, or a "
            "method such as hamel_cope.",
        ),
    ] = None,
    t0: Annotated[
        float | None,
        option("Y", "With --by: age at zero length.", show_default="predicted, or -0.13 / k"),
    ] = None,
    winf: Annotated[float | None, option("G", "With --by: asymptotic mass, in g.")] = None,
    fill: Annotated[bool, option(None, "With a name, predict the missing inputs.")] = True,
    measuring: flags.Measuring,
    model: flags.Model = None,
    plot: flags.Plot = None,
    save_draws: flags.SaveDraws = None,
    draws: flags.Draws = 4000,
    seed: flags.Seed = 0,
    output: flags.Output = Format.table,
) -> None:
    """Estimate natural mortality by every published formula that the inputs allow.

    Example: otolith mortality "Gadus morhua" --tmax 25 --k 0.17 --linf 110
    """
    from otolith.methods.mortality.published import estimate_mortality

    check_draws(draws, seed)
    files.check_outputs(plot, [save_draws], [model])
    found = estimate_mortality(
        name,
        tmax=tmax,
        k=k,
        linf=linf,
        temperature=temperature,
        tmat=tmat,
        weights=None if weights is None else _weights(weights),
        by=by,
        at=None if at is None else [_number(each) for each in at.split(",")],
        adult_m=None if adult_m is None else _number(adult_m),
        t0=t0,
        winf=winf,
        fill=fill,
        model=model,
        seed=seed,
        **measuring,
    )
    sample = (found.schedule or found).sample(draws, seed) if save_draws else None
    if output is Format.json:
        out.print_json(found.to_dict())
    elif output is Format.csv:
        rows = _schedule_rows(found, found.schedule) if found.schedule else _tidy_rows(found)
        out.print_csv(out.with_length_type(rows, found.length_type))
    elif found.schedule:
        _print_schedule(found, found.schedule, whole=at is not None)
    else:
        _print_table(found)
    out.warn(found.warnings)
    if save_draws and sample is not None:
        files.save_table(sample, save_draws)
    if plot:
        files.save_plot(found, plot)


def _number(text: str) -> Any:
    """Text that is no number goes on as it is, to be taken as a name or refused with its place."""
    try:
        return float(text)
    except ValueError:
        return text


def _weights(text: str) -> dict[str, float]:
    stated = flags.assignments(text.split(","), "--weights", "hamel_cope=2,pauly=1")
    return {name: _number(value) for name, value in stated.items()}


def _tidy_rows(found: MortalityEstimates) -> list[dict[str, Any]]:
    """The composite has columns and no row, so that it cannot be counted as one more estimate."""
    document = found.to_dict()
    labels = {"query": document["query"], "taxon": document["taxon"]}
    prior = document["composite"] or {}
    composite = {
        f"composite_{key}": prior.get(key) for key in ("median", "log_sd", "lower", "upper")
    }
    return [
        labels
        | {"method": name, "trait": "m", **document["traits"][name]}
        | method
        | {"filled": " ".join(method["filled"])}
        | {"filled_from": " ".join(found.filled_from[each] for each in method["filled"])}
        | {"weight": prior.get("weights", {}).get(name)}
        | composite
        for name, method in found.methods.items()
    ]


def _schedule_rows(found: MortalityEstimates, schedule: MortalitySchedule) -> list[dict[str, Any]]:
    labels = {key: getattr(found.prediction, key, None) for key in ("query", "taxon")}
    basis = {"t0": schedule.t0, "adult_m": schedule.adult_m, "adult_m_from": schedule.adult_m_from}
    basis |= zip(("first_adult_age", "last_adult_age"), schedule.adult_ages, strict=True)
    return [labels | row | basis for row in schedule.rows()]


def _print_table(found: MortalityEstimates) -> None:
    methods = found.methods
    rows = [
        {"method": name + "*" * bool(method["filled"])}
        | out.interval(found.traits[name])
        | {"interval": method["error"] or "none"}
        | {"source": method["source"] if method["formula"] else "the model named below"}
        for name, method in methods.items()
    ]
    out.print_table(rows, found.title, prose="source")
    if prior := found.composite:
        shares = (f"{name}={share:.2f}" for name, share in prior.weights.items() if share > 0.005)
        row = out.interval(prior) | {"SD of log M": prior.log_sd, "weights": ", ".join(shares)}
        out.print_table([row], "Composite prior, lognormal", prose="weights")
    errors = {method["error"] for method in methods.values()}
    notes = ["M is per year. Intervals:", *(text for key, text in _NOTES.items() if key in errors)]
    if found.prediction:
        notes.append(f"model: {found.prediction.title}, by {found.prediction.source}")
    if any(method["filled"] for method in methods.values()):
        notes.append(
            f"* rests on predicted inputs ({_predicted(found)}), whose uncertainty is in the "
            "interval. It is no independent check of the model."
        )
    if found.filled_from.get("tmax", "tmax") != "tmax":
        notes.append("Formulas on maximum age take longevity, the greatest age, as their tmax.")
    out.print_text(notes)


def _predicted(found: MortalityEstimates) -> str:
    filled = found.filled_from.items()
    return ", ".join(f"{trait} {readable(found.inputs[name])}" for name, trait in filled)


def _print_schedule(found: MortalityEstimates, schedule: MortalitySchedule, whole: bool) -> None:
    count = len(schedule.at)
    shown = list(range(count))
    if count > _MOST_SHOWN and not whole:  # M changes little after the first ages
        step = 5 * -(-count // 100)
        shown = [i for i in shown if i < 10 or (i + 1) % step == 0 or i == count - 1]
    places = {"age": schedule.ages.tolist(), "length": schedule.lengths.tolist()}
    columns = {schedule.by: [f"{point:g}" for point in schedule.at]}
    columns |= {name: values for name, values in places.items() if name != schedule.by}
    columns |= {name: m.tolist() for name, m in schedule.medians.items()}
    rows: list[dict[str, Any]] = [
        {name: values[i] for name, values in columns.items()} for i in shown
    ]
    rows.append(dict.fromkeys(columns) | {schedule.by: "adults"} | schedule.adult_means)
    out.print_table(rows, f"{found.title}\n{schedule.title}")
    first, last = map(readable, schedule.adult_ages)
    notes = [
        f"M is per year, ages are in years and {found.length_type} lengths in cm. "
        f"adults: the mean from age {first} to {last}."
    ]
    if schedule.t0_assumed:
        notes.append(
            f"t0 is taken as {readable(schedule.t0)}, as is usual for such a fish: see --t0."
        )
    if found.filled:
        notes.append(f"Predicted inputs: {_predicted(found)}.")
    rest = " and every age" if len(shown) < count else ""
    out.print_text([*notes, f"--format csv or json has the 95% intervals{rest}."])
