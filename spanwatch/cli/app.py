"""The commands and their flags. Each imports its work when it runs, so that --help is quick."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from spanwatch import __version__
from spanwatch.cli.calibrate_command import calibrate
from spanwatch.cli.export_command import export
from spanwatch.cli.modes_command import modes
from spanwatch.cli.options import (
    Bridge,
    Bridges,
    By,
    File,
    Flags,
    Host,
    Json,
    Note,
    Port,
    Start,
    Stored,
    ToFolder,
    ToKafka,
    option,
    reads_both,
    reads_files,
    reads_traffic,
)
from spanwatch.errors import InputError, ServiceError
from spanwatch.simulators.scenarios import SCENARIOS, SLOW_SCENARIOS

app = typer.Typer(
    help="Structural-health monitoring for bridges.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
maintenance = typer.Typer(
    help="Hold a bridge's notifications back for a while.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(maintenance, name="maintenance")


class AlarmLevel(StrEnum):
    WARNING = "warning"
    ALARM = "alarm"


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
    """Simulate a fleet of four bridges, monitor it, and serve the live page."""
    from spanwatch.cli.demo import run_demo

    run_demo(port, as_json=as_json)


@app.command()
def run(
    bridges: Bridges,
    kafka: Annotated[
        str | None, option("The brokers, such as localhost:9092.", "HOSTS", "KAFKA")
    ] = None,
    influx: Annotated[
        str | None,
        option("Write the results here, such as http://localhost:8086.", "URL", "INFLUX"),
    ] = None,
    store: Annotated[
        Path | None,
        option("Keep the results here for the page, and without Kafka the log.", "DIR", "STORE"),
    ] = None,
    mqtt: Annotated[
        str | None, option("Take messages from here, such as mqtt://localhost.", "URL", "MQTT")
    ] = None,
    notify: Annotated[
        Path | None, option("Send alarms to the receivers in this file.", "FILE", "NOTIFY")
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Monitor live data, and take it in over HTTP and MQTT."""
    from spanwatch.cli.run import Services, run_monitor
    from spanwatch.cli.web import Address

    services = Services(kafka, influx, store, mqtt, notify)
    run_monitor(bridges, services, Address(host, port), as_json=as_json)


@app.command()
@reads_both
def send(
    flags: Flags,
    bridge: Bridge,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="A logger's or a scale's files, or folders to follow."),
    ],
    kafka: ToKafka = None,
    store: ToFolder = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on with new rows and new files.")
    ] = False,
    start: Start = None,
    as_json: Json = False,
) -> None:
    """Send a logger's files to the log that `run` reads."""
    from spanwatch.cli.destination import destination
    from spanwatch.cli.send import run_follow, run_send

    if follow and start:
        raise InputError("--start dates one file, and --follow takes many. Leave one out.")
    if follow:
        run_follow(bridge, files, flags, destination(kafka, store), as_json=as_json)
    else:
        run_send(bridge, files, flags, destination(kafka, store), start, as_json=as_json)


@app.command()
def simulate(
    bridges: Bridges,
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(SCENARIOS)}.")
    ] = "normal",
    kafka: ToKafka = None,
    store: ToFolder = None,
    out: Annotated[Path | None, option("Write files here, and send nothing.", "DIR")] = None,
    duration: Annotated[
        str | None, option('Such as "5 min", made at once. Without it, live.', "TIME")
    ] = None,
    start: Annotated[str | None, option("The date of the first sample.", "TIME")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Fixes noise and traffic.")] = 0,
    slow: Annotated[
        bool, typer.Option("--slow", help="A reading every 10 minutes, without traffic.")
    ] = False,
    event: Annotated[
        str | None, option('How long after the start the scenario comes, such as "30 d".', "TIME")
    ] = None,
    as_json: Json = False,
) -> None:
    """Send simulated sensors' data to the log, or write it to files."""
    from spanwatch.cli.destination import destination
    from spanwatch.cli.simulate import plan, send_simulated, write_simulated

    is_slow = slow or scenario in SLOW_SCENARIOS
    duration = duration or ("4 d" if is_slow else "2 min" if out else None)
    simulations, end_ns = plan(bridges, scenario, duration, start, seed, event, is_slow=is_slow)
    if out:
        write_simulated(simulations, end_ns, out, as_json=as_json)
    else:
        send_simulated(simulations, end_ns, destination(kafka, store), as_json=as_json)


@app.command()
def check(bridge: Bridge, as_json: Json = False) -> None:
    """Validate a bridge file, and give its twin's frequencies and code checks."""
    from spanwatch.cli.check import run_check

    run_check(bridge, as_json=as_json)


@app.command()
def sweep(
    bridge: Bridge,
    trains: Annotated[
        list[str] | None,
        option('Such as "HSLM-A" or "HSLM-A3,tram". The default is the line\'s trains.', "NAMES"),
    ] = None,
    speeds: Annotated[
        str | None, option("FIRST:LAST:STEP in km/h, or a list such as 200,250.", "SPEEDS")
    ] = None,
    modes: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Bending modes. The default is the code's band."),
    ] = None,
    at: Annotated[
        str | None, option('"midspan" or a position, instead of the worst place.', "PLACE")
    ] = None,
    frequency: Annotated[
        str | None, option('A measured first frequency, such as "3.7 Hz".', "HZ")
    ] = None,
    damping: Annotated[str | None, option('Such as "1.5 %".', "RATIO")] = None,
    plot: Annotated[Path | None, option("Write the plot here, as one HTML page.", "FILE")] = None,
    as_json: Json = False,
) -> None:
    """Run trains over a range of speeds, and give the safe speed and the bands to avoid."""
    from spanwatch.cli.sweep import Request, run_sweep

    request = Request(trains or (), speeds, modes, at, frequency, damping)
    run_sweep(bridge, request, plot, as_json=as_json)


@app.command()
@reads_traffic
def reliability(
    flags: Flags,
    bridge: Bridge,
    more: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]", help="More files of vehicles.")
    ] = None,
    traffic: Annotated[
        list[Path] | None, option("Weighed vehicles, as CSV or MON. Without, the prior.", "FILE")
    ] = None,
    trucks_per_day: Annotated[
        float | None,
        typer.Option(min=0.1, max=200_000, metavar="N", help="If the records are a sample."),
    ] = None,
    target: Annotated[
        float | None, typer.Option(min=0, max=10, metavar="BETA", help="For ultimate limit states.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the reliability index under weighed vehicles, and what follows from it."""
    from spanwatch.cli.reliability import run_reliability

    settings = {**flags, "trucks_per_day": trucks_per_day, "target": target}
    run_reliability(bridge, [*(traffic or ()), *(more or ())], settings, as_json=as_json)


@app.command()
@reads_traffic
def permit(
    flags: Flags,
    bridge: Bridge,
    vehicle: Annotated[
        str, typer.Argument(metavar="VEHICLE", help="A file with one vehicle, or a load's name.")
    ],
    as_json: Json = False,
) -> None:
    """Say whether one heavy vehicle may cross, and on what terms."""
    from spanwatch.cli.permit import run_permit

    run_permit(bridge, vehicle, flags, as_json=as_json)


@app.command()
def bridges(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one's file, to start from.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the reference bridges."""
    from spanwatch.cli.bridges import run_bridges

    run_bridges(name, as_json=as_json)


@app.command()
def grafana(
    out: Annotated[Path | None, option("Write provisioning files here.", "DIR")] = None,
    push: Annotated[str | None, option("Install them in the Grafana here.", "URL")] = None,
    influx: Annotated[
        str | None, option("With --push: InfluxDB, as Grafana reaches it.", "URL", "INFLUX")
    ] = None,
    as_json: Json = False,
) -> None:
    """Make Grafana's dashboards, alert rules and data source."""
    from spanwatch.cli.grafana import run_grafana

    run_grafana(out, push, influx, as_json=as_json)


@app.command()
@reads_both
def replay(
    flags: Flags,
    bridge: Bridge,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="The logger's files, and the scale's.")
    ],
    store: Annotated[
        Path | None, option("Keep the results here, and continue from them.", "DIR")
    ] = None,
    block: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Samples in a block.")
    ] = None,
    start: Start = None,
    fail_on: Annotated[
        AlarmLevel | None,
        typer.Option(help="Exit with 3 if the results hold an alarm of this level or above."),
    ] = None,
    notify: Annotated[
        Path | None,
        option("Send new alarms to this file's receivers. Else nobody is told.", "FILE"),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the whole monitor over a logger's files."""
    from spanwatch.cli.replay import run_replay

    levels = run_replay(bridge, files, flags, store, block, start, notify, as_json=as_json)
    if fail_on and levels & {"alarm", fail_on.value}:
        raise typer.Exit(3)


@app.command()
def serve(
    store: Annotated[Path, option("The folder that holds the results.", "DIR")],
    host: Host = "127.0.0.1",
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Serve the live page over stored results."""
    from spanwatch.cli.serve import run_serve

    run_serve(store, host, port, as_json=as_json)


@app.command()
def alarms(
    store: Stored,
    bridge: Annotated[str | None, option("This bridge's alone.", "ID")] = None,
    with_past: Annotated[
        bool, typer.Option("--all", help="Also those that need nothing more.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List the alarms that are open or unanswered, with their ids."""
    from spanwatch.cli.alarms import run_alarms

    run_alarms(store, bridge, with_past=with_past, as_json=as_json)


@app.command()
def acknowledge(
    ids: Annotated[list[str], typer.Argument(metavar="ID", help="The alarms' ids.")],
    store: Stored,
    by: By,
    note: Note = "",
    with_repeats: Annotated[
        bool, typer.Option("--with-repeats", help="Also the others of that bridge and rule.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Answer alarms, which stops their escalation."""
    from spanwatch.cli.alarms import run_acknowledge

    run_acknowledge(store, ids, by, note, with_repeats=with_repeats, as_json=as_json)


@maintenance.command("start")
def start_maintenance(
    bridges: Annotated[
        list[str], typer.Argument(metavar="BRIDGE", help='Ids, or patterns such as "line-4-*".')
    ],
    store: Stored,
    duration: Annotated[str, typer.Option("--for", metavar="TIME", help='Such as "4 h".')],
    by: By,
    note: Note,
    category: Annotated[
        list[str] | None, option("Only such alarms, as sensor. It can be repeated.", "NAME")
    ] = None,
    as_json: Json = False,
) -> None:
    """Start a window now. Its alarms stay on the page."""
    from spanwatch.cli.maintenance import run_start

    run_start(store, bridges, category, duration, by, note, as_json=as_json)


@maintenance.command("list")
def list_maintenance(store: Stored, as_json: Json = False) -> None:
    """List the windows: past, active and planned."""
    from spanwatch.cli.maintenance import run_list

    run_list(store, as_json=as_json)


@maintenance.command("end")
def end_maintenance(
    window: Annotated[str, typer.Argument(metavar="ID", help="The window's id.")],
    store: Stored,
    by: By,
    note: Note = "",
    as_json: Json = False,
) -> None:
    """End a window now, which sends what is still open or unanswered."""
    from spanwatch.cli.maintenance import run_end

    run_end(store, window, by, note, as_json=as_json)


@app.command()
def notify_test(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A notification file.")],
    to: Annotated[list[str] | None, option("This receiver alone.", "NAME")] = None,
    as_json: Json = False,
) -> None:
    """Check a notification file, and send a test message to each receiver."""
    from spanwatch.cli.notify import run_notify_test

    run_notify_test(file, to or (), as_json=as_json)


@app.command()
@reads_files
def inspect(flags: Flags, file: File, as_json: Json = False) -> None:
    """Show what a file holds."""
    from spanwatch.cli.inspect import run_inspect

    run_inspect(file, flags, as_json=as_json)


@app.command()
@reads_files
def init(flags: Flags, file: File, as_json: Json = False) -> None:
    """Print a bridge file to start from, made from a file's channels."""
    from spanwatch.cli.inspect import run_init

    run_init(file, flags, as_json=as_json)


@app.command()
@reads_files
def fatigue(
    flags: Flags,
    file: File,
    unit: Annotated[str, option("The channel's unit: a stress, or a strain with --modulus.", "U")],
    category: Annotated[str, option('The detail category, such as 71 or "AASHTO C".', "NAME")],
    channel: Annotated[
        str | None, option("The channel's name, or its position from 1.", "C")
    ] = None,
    modulus: Annotated[str | None, option('Such as "210 GPa".', "E")] = None,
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


app.command()(modes)
app.command()(calibrate)
app.command()(export)


def main() -> None:
    """Run a command. Every failure ends as one message and an exit status."""
    # Threads only slow the small matrices here down, and a fleet has a worker for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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
