"""One vehicle or train from a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.loading import explain
from spanwatch.bridges.loads import OwnVehicle
from spanwatch.bridges.texts import read_text
from spanwatch.bridges.toml import Form, parse_toml
from spanwatch.cli.output import warn
from spanwatch.cli.traffic import scale_settings, traffic_files
from spanwatch.errors import InputError, quote
from spanwatch.ingest.gathering import gather
from spanwatch.limits import LARGEST_TOML_BYTES
from spanwatch.models.load_models import LoadModel
from spanwatch.models.trains import Train
from spanwatch.records.inputs import Vehicle
from spanwatch.reliability.plausibility import defect

# A declared axle is not held to the scale's bound, but a heavier one has the wrong unit.
_HEAVIEST_DECLARED = 1e6
_FORM = Form('axle_loads = ["70 kN", "110 kN"]', "", "Give axle_loads and axle_spacings.")


def read_vehicle(given: str, bridge: Bridge, flags: Mapping[str, Any]) -> Train:
    scale = bridge.scale.model_copy(update={"heaviest_axle": _HEAVIEST_DECLARED})
    bridge = bridge.model_copy(update={"scale": scale})
    if not (path := Path(given)).exists():
        try:
            return _axles(bridge.loads.model(given), quote(given))
        except ValueError as error:
            raise InputError(f"There is no file {quote(given)}, and {error}") from None
    if path.suffix.lower() == ".toml":
        return _from_toml(path, bridge)
    file, *more = traffic_files(gather([path], warn), bridge, scale_settings(flags, bridge))
    if more:
        raise InputError(f"{path} holds {len(more) + 1} files of vehicles. Give one of them.")
    vehicles = list(file.vehicles())
    for row in file.set_aside[:1]:
        raise InputError(f"{row.place}: {row.reason}. Correct it.")
    if len(vehicles) != 1:
        raise InputError(f"{file.name} holds {len(vehicles)} vehicles. Give a file with one.")
    return Train.of(path.stem, vehicles[0].axle_loads_n, vehicles[0].axle_spacings_m)


def _from_toml(path: Path, bridge: Bridge) -> Train:
    try:
        text = read_text(path, LARGEST_TOML_BYTES, _FORM.otherwise)
        table = parse_toml(text, str(path), _FORM)
        own = OwnVehicle.model_validate({"name": path.stem[:100]} | table)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a vehicle's file.") from None
    except ValidationError as error:
        key = "".join(f", {each}" for each in error.errors()[0]["loc"][:1])
        raise InputError(f"{path}{key}: {explain(error.errors()[0])}") from None
    if reason := defect(bridge, Vehicle(bridge.id, 0, own.axle_loads or (), own.axle_spacings)):
        raise InputError(f"{path}: {reason}. Check its units.")
    return _axles(own.model(), str(path))


def _axles(model: LoadModel, named: str) -> Train:
    if any(each.lane_load for each in model.patterns):
        raise InputError(f"{named} has a lane load, so it is no vehicle. Give axles alone.")
    return model.patterns[0].axles
