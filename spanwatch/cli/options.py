"""The arguments and flags that several commands share."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer


def option(text: str, metavar: str, variable: str | None = None) -> Any:
    envvar = variable and f"SPANWATCH_{variable}"
    return typer.Option(help=text, metavar=metavar, envvar=envvar, show_default=False)


File = Annotated[Path, typer.Argument(metavar="FILE", help="A logger's file, folder or archive.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The default is 8050, or a free one.")
]
Host = Annotated[
    str,
    typer.Option(
        metavar="ADDRESS",
        envvar="SPANWATCH_HOST",
        help="Where to listen. Beyond this machine, SPANWATCH_TOKEN must be set.",
    ),
]
Bridge = Annotated[
    str, typer.Argument(metavar="BRIDGE", help="A bridge file, or a reference bridge's name.")
]
Bridges = Annotated[
    list[str],
    typer.Argument(metavar="BRIDGE", help="Bridge files, folders of them, or reference bridges."),
]
# Either flag overrules both variables, so `destination` reads those.
ToKafka = Annotated[str | None, option("The brokers. The default is SPANWATCH_KAFKA.", "HOSTS")]
ToFolder = Annotated[
    Path | None, option("Or the folder that `run --store` reads, or SPANWATCH_STORE.", "DIR")
]
Stored = Annotated[Path, option("The folder that holds the results.", "DIR", "STORE")]
By = Annotated[str, option("Your name, which is kept.", "NAME")]
Note = Annotated[str, option("Why, which is kept too.", "TEXT")]
Start = Annotated[str | None, option("The date of 0 s, for a file without dates.", "TIME")]
Flags = Mapping[str, str | None]

# Under the names that [files] has for them in a bridge file.
_FILE_FLAGS = {
    "rate": option("Samples a second, for a file without a time column.", "HZ"),
    "time_column": option("The time's name, its position from 1, or none.", "C"),
    "time_format": option('Such as "%d/%m/%Y %H:%M:%S".', "FORM"),
    "time_unit": option("The unit of times that are plain numbers.", "U"),
    "timezone": option("Of times that name none, such as Europe/Oslo or UTC+1.", "ZONE"),
    "clock_reset": option("Where time runs back: follow, sort or skip.", "WAY"),
    "delimiter": option("What stands between cells.", "MARK"),
    "decimal": option('The decimal mark, "." or ",".', "MARK"),
    "encoding": option("Such as utf-8 or cp1250.", "NAME"),
    "sheet": option("A workbook's sheet, by its name or its position from 1.", "NAME"),
    "variable": option('Arrays or groups to read, such as "acc,t" or "run1/*".', "NAMES"),
}


# Under the names that [scale] has for them.
_SCALE_FLAGS = {
    name: flag
    for name, flag in _FILE_FLAGS.items()
    if name not in ("rate", "variable", "clock_reset")
} | {
    "weight_unit": option("Of axle loads whose heading has none, such as kN or kg.", "U"),
    "spacing_unit": option("Of spacings whose heading has none, such as m.", "U"),
    "speed_unit": option("Of speeds whose heading has none, such as km/h.", "U"),
}
_Command = Callable[..., None]


def reads_files(command: _Command) -> _Command:
    return _with_flags(command, _FILE_FLAGS)


def reads_traffic(command: _Command) -> _Command:
    return _with_flags(command, _SCALE_FLAGS)


def reads_both(command: _Command) -> _Command:
    return _with_flags(command, _FILE_FLAGS | _SCALE_FLAGS)


def _with_flags(command: _Command, options: Mapping[str, Any]) -> _Command:
    """Give a command flags for reading files, which reach it as its first argument."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in options}
        command(flags, **arguments)

    _, *own = signature(command).parameters.values()
    added = [
        Parameter(
            name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, flag]
        )
        for name, flag in options.items()
    ]
    vars(with_flags)["__signature__"] = Signature(own + added)
    return with_flags
