"""The calibrate command's arguments and flags."""

from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.options import Bridge, Flags, Json, option, reads_both


@reads_both
def calibrate(
    flags: Flags,
    bridge: Bridge,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="The logger's files, one for each run.")
    ],
    vehicle: Annotated[str, option("A file with the known vehicle, or a load's name.", "VEHICLE")],
    lane: Annotated[int, typer.Option(min=1, max=12, metavar="N", help="Where it ran.")] = 1,
    speed: Annotated[
        list[str] | None,
        option('Such as "50 km/h", once or for each file. The default is to find it.', "V"),
    ] = None,
    passage: Annotated[
        list[int] | None,
        option("Which of a file's passages is the run, once or for each file.", "N"),
    ] = None,
    twin: Annotated[
        bool, typer.Option("--twin", help="Scale the twin's lines, and measure no new ones.")
    ] = False,
    out: Annotated[
        Path | None, option("The table to write. Its other lanes are kept.", "FILE")
    ] = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Name the table under [weighing] in the bridge file.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Calibrate the bridge as a scale, from runs of a known vehicle."""
    from spanwatch.cli.calibrate import Wishes, run_calibrate

    wishes = Wishes(vehicle, lane, speed or [], passage or [], twin, out, apply)
    run_calibrate(bridge, files, flags, wishes, as_json=as_json)
