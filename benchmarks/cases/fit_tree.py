"""The default model of all FishBase on the dated tree of 11,638 ray-finned fishes."""

from measure import Skip
from workloads import default_inputs, time_fit

LONG = True


def run(context):
    if not context.reference:
        raise Skip("it needs the reference data")
    tree = context.reference / "trees" / "actinopterygii.tre"
    return time_fit(context, [*default_inputs(context), "--tree", tree])
