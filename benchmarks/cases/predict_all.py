"""Every species of the bundled model, with default flags.

The peak memory is that of the largest process: the command itself, or one of its workers.
"""

from cases.predict import beside_pandas

LONG = True
SPEED = True


def run(context):
    return beside_pandas(["--all"], repeats=1)
