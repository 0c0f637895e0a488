"""Every species of the bundled model, with derived quantities from 1,000 draws, in one table."""

from measure import OTOLITH, run_command

LONG = True


def run(context):
    done = run_command([*OTOLITH, "predict", "--all", "--draws", 1000, "--format", "csv"])
    return {**done.figures(), "rows": done.stdout.count("\n") - 1}
