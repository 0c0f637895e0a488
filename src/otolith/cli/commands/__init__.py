"""One thin module a command, which imports its work lazily.

Its function `run` is the command, and that function's docstring the help. A command with
subcommands lists their functions in `SUBCOMMANDS`, and its module's docstring is the help.
"""

TASKS = {
    "Predict from a name": ("predict", "explore", "priors", "report", "spr", "stocks", "names"),
    "Work from lengths": ("stepwise", "stepwise-fit", "compare", "lengths"),
    "Estimate natural mortality": (
        "mortality",
        "mortality-fit",
        "mortality-validate",
        "mortality-propensity",
    ),
    "Fit and check a model": ("import", "fit", "info", "validate", "bootstrap"),
}
