"""The classic model on the 2016 records: one value and gradient, and the whole command."""

from workloads import CLASSIC_FLAGS, classic_inputs, gradient_seconds, time_fit

SPEED = True


def run(context):
    arguments = [classic_inputs(context)[0], *CLASSIC_FLAGS]
    cache = context.scratch / "cache"
    time_fit(context, arguments, cache=cache)
    return {
        "value_and_gradient": gradient_seconds(context, with_stocks=False),
        "command": time_fit(context, arguments, repeats=3),
        "command_with_compiled_code_cached": time_fit(context, arguments, repeats=3, cache=cache),
    }
