"""The commands and their flags. Each imports its work when it runs, so that --help is quick."""

import os
import sys
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from spanwatch import __version__
from spanwatch.errors import InputError, ServiceError

app = typer.Typer(
    help="Structural-health monitoring for bridges.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class AlarmLevel(StrEnum):
    WARNING = "warning"
    ALARM = "alarm"


def _option(text: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=text, metavar=metavar, show_default=False)  # type: ignore[no-any-return]


File = Annotated[Path, typer.Argument(metavar="FILE", help="A logger's file, as delimited text.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The default is 8050, or a free one.")
]
Flags = Mapping[str, str | None]

# Under the names that [files] has for them in a bridge file.
_FILE_FLAGS = {
    "rate": _option("Samples a second, for a file without a time column.", "HZ"),
    "time_column": _option("The time's name, its position from 1, or none.", "C"),
    "time_format": _option('Such as "%d/%m/%Y %H:%M:%S".', "FORM"),
    "time_unit": _option("The unit of times that are plain numbers.", "U"),
    "delimiter": _option("What stands between cells.", "MARK"),
    "decimal": _option('The decimal mark, "." or ",".', "MARK"),
    "encoding": _option("Such as utf-8 or cp1250.", "NAME"),
}


def _reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for reading files, which reach it as its first argument."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _FILE_FLAGS}
        command(flags, **arguments)

    _, *own = signature(command).parameters.values()
    added = [
        Parameter(
            name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, flag]
        )
        for name, flag in _FILE_FLAGS.items()
    ]
    vars(with_flags)["__signature__"] = Signature(own + added)
    return with_flags


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"spanwatch {__version__}")
        raise typer.Exit


@app.callback()
def _spanwatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(port: Port = None, as_json: Json = False) -> None:
    """Simulate trains over two bridges, monitor them, and serve the live page."""
    from spanwatch.cli.demo import run_demo

    run_demo(port, as_json=as_json)


@app.command()
@_reads_files
def replay(
    flags: Flags,
    bridge: Annotated[
        str, typer.Argument(metavar="BRIDGE", help="A bridge file, or a reference bridge's name.")
    ],
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="The logger's files.")],
    store: Annotated[
        Path | None, _option("Keep the results here, and continue from them.", "DIR")
    ] = None,
    block: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Samples in a block.")
    ] = None,
    start: Annotated[
        str | None, _option("The date of 0 s, for a file without dates.", "TIME")
    ] = None,
    fail_on: Annotated[
        AlarmLevel | None,
        typer.Option(help="Exit with 3 if the results hold an alarm of this level or above."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the whole monitor over a logger's files."""
    from spanwatch.cli.replay import run_replay

    levels = run_replay(bridge, files, flags, store, block, start, as_json=as_json)
    if fail_on and levels & {"alarm", fail_on.value}:
        raise typer.Exit(3)


@app.command()
def serve(
    store: Annotated[Path, _option("The folder that replay kept its results in.", "DIR")],
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Serve the live page over stored results, on this machine alone."""
    from spanwatch.cli.serve import run_serve

    run_serve(store, port, as_json=as_json)


@app.command()
@_reads_files
def inspect(flags: Flags, file: File, as_json: Json = False) -> None:
    """Show what a file holds."""
    from spanwatch.cli.inspect import run_inspect

    run_inspect(file, flags, as_json=as_json)


@app.command()
@_reads_files
def init(flags: Flags, file: File, as_json: Json = False) -> None:
    """Print a bridge file to start from, made from a file's channels."""
    from spanwatch.cli.inspect import run_init

    run_init(file, flags, as_json=as_json)


@app.command()
@_reads_files
def fatigue(
    flags: Flags,
    file: File,
    unit: Annotated[str, _option("The channel's unit: a stress, or a strain with --modulus.", "U")],
    category: Annotated[str, _option('The detail category, such as 71 or "AASHTO C".', "NAME")],
    channel: Annotated[
        str | None, _option("The channel's name, or its position from 1.", "C")
    ] = None,
    modulus: Annotated[str | None, _option('Such as "210 GPa".', "E")] = None,
    partial_factor: Annotated[
        float, typer.Option(metavar="X", help="γFf·γMf on the ranges.")
    ] = 1.0,
    prior_damage: Annotated[
        float, typer.Option(metavar="D", help="Damage from before the file.")
    ] = 0.0,
    screen: Annotated[
        bool, typer.Option("--screen", help="Leave out glitches, as the monitor does.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Count one channel's cycles by rainflow, and give its damage and remaining life."""
    from spanwatch.cli.fatigue import read_detail, run_fatigue

    detail = read_detail(unit, category, modulus, partial_factor, prior_damage)
    run_fatigue(file, flags, channel, unit, detail, screen=screen, as_json=as_json)


def main() -> None:
    """Run a command. Every failure ends as one message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="spanwatch")
    except (InputError, ServiceError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if os.environ.get("SPANWATCH_DEBUG"):
            raise
        report = "Please report it. Set SPANWATCH_DEBUG=1 to see where it arose."
        print(f"error: a fault in spanwatch, {error!r}. {report}", file=sys.stderr)
        sys.exit(1)
