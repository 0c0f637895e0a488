"""The entry point: find the commands, and turn errors into messages and exit codes."""

import gc
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from otolith import __version__
from otolith.cli import commands
from otolith.cli.output import complain
from otolith.errors import InputError

HELP = """Predict the life history of any fish from its name.

Example: otolith predict "Gadus morhua"
"""


def _show_version(asked: bool) -> None:
    if asked:
        print(f"otolith {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """The application. For a quick start, only the command that `arguments` names is loaded."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(help=HELP)(_top_level)
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    named = [name for name in modules if name.rstrip("_").replace("_", "-") in arguments[:1]]
    for name in named or modules:
        import_module(f"{commands.__name__}.{name}").register(app)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    try:
        build_app(arguments)(arguments, prog_name="otolith")
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2)


def run() -> None:
    """`main` as a whole process. Importing JAX or pandas makes so many objects that collecting
    garbage at the usual rate, and again at exit, would take a tenth of a short run."""
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe gets UTF-8 on any platform, and a terminal whatever it can show.
        sys.stdout.reconfigure(
            encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace"
        )
    try:
        main()
    finally:
        gc.freeze()
