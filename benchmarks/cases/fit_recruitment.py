"""The classic model with stocks: its speed, and its steepness and r beside Thorson's table 3."""

from workloads import CLASSIC_FLAGS, classic_inputs, fitted_path, gradient_seconds, time_fit

import otolith

SPEED = True
TAXA = (
    *("Actinopterygii", "Carcharhiniformes", "Lamniformes", "Clupeiformes", "Gadiformes"),
    *("Perciformes", "Pleuronectiformes", "Scorpaeniformes"),
    *("Sebastidae", "Salmonidae", "Scombridae", "Lutjanidae", "Sebastes"),
)


def productivity(model, name):
    traits = model.predict(name, draws=100_000).traits
    return {
        trait: {"mean": traits[trait].mean, "sd": traits[trait].sd} for trait in ("steepness", "r")
    }


def run(context):
    records, stocks, series = classic_inputs(context)
    command = time_fit(context, [records, "--stocks", stocks, "--series", series, *CLASSIC_FLAGS])
    model = otolith.load(fitted_path(context))
    figures = {
        "value_and_gradient": gradient_seconds(context, with_stocks=True),
        "command": command,
        "stocks_flagged": {
            part: sum(part in fit.weakly_informed for fit in model.stocks.values())
            for part in ("slope", "ceiling")
        },
    }
    if context.reference:
        figures["classic"] = {name: productivity(model, name) for name in TAXA}
    return figures
