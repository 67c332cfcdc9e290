"""The flags of the modes command."""

from pathlib import Path
from typing import Annotated

from spanwatch.cli.options import File, Flags, Json, option, reads_files


@reads_files
def modes(
    flags: Flags,
    file: File,
    channel: Annotated[
        list[str] | None,
        option(
            'Names, positions or patterns, such as "2,3", "acc*" or "all". '
            "The default is the accelerometers, if the file tells them.",
            "C",
        ),
    ] = None,
    plot: Annotated[
        Path | None, option("Write a stabilisation diagram here, as one HTML page.", "FILE")
    ] = None,
    as_json: Json = False,
) -> None:
    """Identify frequencies, damping and shapes from ambient vibration."""
    from spanwatch.cli.modes import run_modes

    run_modes(file, flags, channel or (), plot, as_json=as_json)
