"""The flags of the export command."""

from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.options import Json, Stored, option


def export(
    store: Stored,
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[WHAT]",
            help="Such as signal, waveform, passages or alarms. Without it, all are listed.",
        ),
    ] = None,
    out: Annotated[
        Path | None, option("A .csv or .parquet file. The default is to print CSV.", "FILE")
    ] = None,
    bridge: Annotated[str | None, option("One bridge, by its id.", "ID")] = None,
    sensor: Annotated[
        list[str] | None, option('Names or patterns, such as "mid" or "acc*".', "NAME")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="In UTC, unless it has a zone.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The first time that is left out.")
    ] = None,
    alarm: Annotated[str | None, option("The waveform around this alarm.", "ID")] = None,
    delimiter: Annotated[str | None, option('",", ";" or "tab".', "MARK")] = None,
    decimal: Annotated[str, option('"." or ",", which brings semicolons.', "MARK")] = ".",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    as_json: Json = False,
) -> None:
    """Write a stored series, the passages or the alarms to CSV or Parquet."""
    from spanwatch.cli.export import Choice, run_export
    from spanwatch.cli.export_target import Target

    target = Target.of(out, delimiter, decimal, overwrites=overwrite)
    choice = Choice(what, bridge, sensor or (), start, end, alarm)
    run_export(store, choice, target, as_json=as_json)
