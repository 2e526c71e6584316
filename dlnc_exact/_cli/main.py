"""The entry point: registers the commands, and turns errors and Ctrl-C into one line and an exit code."""

import functools
import gc
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, NoReturn

from dlnc_exact._cli import console
from dlnc_exact._runtime.errors import CheckError, InputError, TooLargeError
from dlnc_exact._runtime.threads import ONE_THREAD
from dlnc_exact._version import __version__

COMMANDS = ("classify", "solve", "verify", "explain", "compare", "generate", "reproduce", "convert", "export")

_HELP = "The least number of coded transmissions U_q for a linear network coded broadcast, with proofs."
_EXIT_CODES = (
    "Exit codes: 0 all settled or proved, 1 a check failed, 2 bad input, 3 something left open, 130 interrupted."
)


def main() -> NoReturn:
    os.environ.update(ONE_THREAD)
    gc.set_threshold(200_000)  # start-up and batches make millions of objects, and next to no cycles
    try:
        console.prepare()
        _application(sys.argv[1:2])(prog_name="dlnc-exact")
    except KeyboardInterrupt:
        console.leave(console.INTERRUPTED)
    sys.exit(console.OK)


def _application(first: list[str]) -> Any:
    import typer

    def version(
        wanted: bool = typer.Option(False, "--version", help="Show the version and exit."),
    ) -> None:
        if wanted:
            print(f"dlnc-exact {__version__}")
            raise typer.Exit

    app = typer.Typer(
        help=_HELP,
        epilog=_EXIT_CODES,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(version)
    for name in first if first and first[0] in COMMANDS else COMMANDS:
        app.command(name)(_guarded(getattr(import_module(f"dlnc_exact._cli.commands.{name}"), name)))
    return app


def _guarded(command: Callable[..., int]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            code = command(**arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            code = console.INTERRUPTED
        except BrokenPipeError:
            code = console.PIPE_CLOSED
        except (InputError, TooLargeError, CheckError, OSError) as error:
            code = console.complain(error)
        console.leave(code)

    return run
