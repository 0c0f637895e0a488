import gc
from importlib.util import find_spec
from typing import Annotated

from otolith.cli import flags, interrupts
from otolith.cli.flags import option
from otolith.errors import InputError
from otolith.limits import check_whole

_EXTRA = ("flask", "waitress")


def run(
    *,
    port: Annotated[
        int | None, option("N", "The port to listen on: 8437 by default, and any free one for 0.")
    ] = None,
    no_browser: Annotated[bool, option(None, "Only print the address.", "--no-browser")] = False,
    model: flags.Model = None,
) -> None:
    """Open a page in the browser to search, sharpen, draw and copy priors.

    It runs on this computer alone, and needs no network.

    Example: otolith explore
    """
    if not all(map(find_spec, _EXTRA)):
        raise InputError(
            'the explorer needs the extra "explore". In otolith\'s folder, run: '
            'pip install ".[explore]"'
        )
    if port is not None:
        check_whole("the port", port, 0, 65535)
    from otolith.explorer.server import serve

    gc.set_threshold(20_000)  # unlike other commands, this one lives long enough to pile up garbage
    with interrupts.saying(lambda: "the explorer has closed"):
        serve(model, port, not no_browser, lambda message: print(message, flush=True))
