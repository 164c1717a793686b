"""The `cellrack` command."""

import importlib
import io
import pkgutil
import sys

import typer

from cellrack import commands
from cellrack.failures import Unreachable
from cellrack.sections import Sections
from cellrack.terminal import say
from cellrack_schemas.errors import InputError


def build() -> typer.Typer:
    """Every module in `commands` adds its own `app`."""
    app = typer.Typer(
        help="Run a battery test house: IEC 62660 from campaign file to test report.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        cls=Sections,
        epilog="New here? Try `cellrack demo`, then `cellrack init`.",
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A cell's name may hold letters that the terminal's code page lacks.
        sys.stdout.reconfigure(errors="replace")
    try:
        build()(prog_name="cellrack")
    except InputError as error:
        say(str(error))
        sys.exit(2)
    except Unreachable as error:
        say(str(error))
        sys.exit(1)
    except OSError as error:
        if not error.filename:
            raise
        say(f"cannot use '{error.filename}': {error.strerror}")
        sys.exit(2)
