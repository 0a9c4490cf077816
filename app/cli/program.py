"""The program: its commands, its global options, and how errors become an exit status."""

import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from cardsmith.cli.check import check
from cardsmith.cli.deembed import deembed
from cardsmith.cli.design import design
from cardsmith.cli.doctor import doctor
from cardsmith.cli.flags import Command
from cardsmith.cli.making import command_of
from cardsmith.cli.mesomos import mesomos
from cardsmith.cli.output import fail
from cardsmith.cli.prune import prune
from cardsmith.cli.release import release
from cardsmith.cli.verify import verify
from cardsmith.cli.write import write
from cardsmith.common.errors import CardsmithError
from cardsmith.common.version import __version__
from cardsmith.kinds.registry import all_kinds

INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
# A kind that reads data gets its command.
_MAKERS = [command_of(kind) for kind in all_kinds().values() if kind.data_help]
_OTHERS: list[Command] = [mesomos, design, write, check, deembed, verify, release, prune, doctor]
for command in (*_MAKERS, *_OTHERS):
    app.command()(command)


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    templates: Annotated[
        str | None, typer.Option(metavar="DIR", help="Templates that replace the built-in ones.")
    ] = None,
) -> None:
    """Compact models from measured data, proven in the simulator.

    Exit status: 0 written and verified or coarse, 1 a check failed, 2 bad input or usage, 3 a
    simulator is missing.
    """
    if version:
        print(f"cardsmith {__version__}")
        raise typer.Exit
    if templates is not None:
        from cardsmith.synthesis.dialects.render import read_templates, using_templates

        folder = Path(templates)
        context.with_resource(using_templates(read_templates(folder), folder))
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(2)


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    as_json = "--json" in arguments
    try:
        return app(arguments, prog_name="cardsmith", standalone_mode=False) or 0
    except CardsmithError as error:
        return fail(str(error), error.exit_status, as_json)
    except (KeyboardInterrupt, typer.Abort):
        return fail("interrupted", INTERRUPTED, as_json)
    except MemoryError:
        return fail("out of memory; try fewer points or a lower --max-order", 2, as_json)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return fail(f"{error.filename or 'system error'}: {error.strerror}", 2, as_json)
    except Exception as error:
        # Typer's usage errors have no public base class.
        if not hasattr(error, "format_message"):
            raise
        return fail(f"{error.format_message()} See --help.", 2, as_json)


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # All numerics run on one BLAS thread, and idle ones would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing SciPy makes so many objects that collecting them takes a fifth of a small job.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
