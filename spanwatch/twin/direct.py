"""Limits on what sensors read outright: supports, bearings, joints and hangers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.twin import gauges
from spanwatch.twin.criteria import WARNING_SHARE, Criterion
from spanwatch.twin.layout import Seat
from spanwatch.twin.placing import Placed
from spanwatch.twin.structure import Structure
from spanwatch.twin.twin import Twin

# Of its permanent force, a hanger may lose the first share and a bearing the second.
_SLACK, _LIFTING = 0.75, 0.9
_SURVEY = "Survey the support, look for scour, and inspect the bearings and the deck over it."
_BEARINGS = "Inspect the bearings for tearing, slip and lift-off."
_JOINT = "Inspect the joint and the bearings, and look whether a support has moved."
_HANGER = "Inspect this hanger, its two neighbours and their anchorages."


@dataclass(frozen=True, eq=False)
class Direct:
    """`value` takes the readings of `sensors`, each from its zero and with the twin's sign.

    A limit on what `is_lasting` is not passed by a shake.
    """

    criterion: Criterion
    sensors: tuple[str, ...]
    value: Callable[..., Floats]
    is_lasting: bool = False


@lru_cache(maxsize=4096)
def direct(twin: Twin) -> list[Direct]:
    if not (structure := twin.structure):
        return []
    found = [*_differences(twin, structure)]
    for placed in twin.placed.values():
        if placed.seat:
            found += _at_seat(twin, placed, placed.seat)
        elif placed.member and placed.member.kind == "hanger":
            found += _hanger(twin, structure, placed)
    found = [each for each in found if each.criterion.limit]
    # Two sensors of one kind at one support are told apart by their ids.
    names = [each.criterion.name for each in found]
    return [
        replace(
            each,
            criterion=replace(
                each.criterion, subject=f"{each.criterion.subject} ({each.sensors[0]})"
            ),
        )
        if names.count(each.criterion.name) > 1
        else each
        for each in found
    ]


def _at_seat(twin: Twin, placed: Placed, seat: Seat) -> Iterator[Direct]:
    def limit(
        rule: str,
        what: str,
        unit: str | None,
        action: str,
        value: Callable[..., Floats] = abs,
        *,
        is_lasting: bool = False,
        **levels: Any,
    ) -> Direct:
        sensor, clause = placed.sensor.id, "the bridge file"
        criterion = Criterion(
            rule=rule,
            what=what,
            subject=seat.name,
            unit=unit,
            clause=clause,
            action=action,
            series="support_use",
            sensor=sensor,
            **levels,
        )
        return Direct(criterion, (sensor,), value, is_lasting)

    bearings, joint, ground = seat.bearings, seat.joint, seat.foundation
    match placed.sensor.role:
        case "settlement":
            levels = ground.settlement.model_dump()
            yield limit("settlement", "settlement", "mm", _SURVEY, is_lasting=True, **levels)
        case "pier tilt":
            yield limit(
                "pier_tilt", "tilt", "mrad", _SURVEY, is_lasting=True, **ground.tilt.model_dump()
            )
        case "footing shift":
            yield limit("footing_shift", "shift of the footing", "mm", _SURVEY, alarm=ground.shift)
        case "pile load":
            lasting, brief = ground.pile_load, ground.seismic_pile_load
            yield limit(
                "pile_load", "lasting pile load", "kN", _SURVEY, is_lasting=True, alarm=lasting
            )
            yield limit("pile_load", "peak pile load", "kN", _SURVEY, alarm=brief)
        case "bearing rotation":
            yield limit(
                "bearing_rotation",
                "bearing rotation",
                "mrad",
                _BEARINGS,
                alarm=bearings.rotation_limit,
            )
        case "joint opening":
            yield limit(
                "joint_travel",
                "lasting joint travel",
                "mm",
                _JOINT,
                is_lasting=True,
                warning=joint.travel,
                alarm=joint.limit,
            )
            if joint.seismic_travel or joint.capacity:
                yield limit(
                    "joint_travel",
                    "peak joint travel",
                    "mm",
                    _JOINT,
                    warning=joint.seismic_travel,
                    alarm=joint.capacity,
                )
        case "bearing shift" if rubber := bearings.rubber:
            for what, most, is_lasting in (
                ("lasting", bearings.strain_limit, True),
                ("peak", bearings.seismic_strain_limit, False),
            ):
                yield limit(
                    "bearing_strain",
                    f"{what} shear strain of the bearing",
                    None,
                    _BEARINGS,
                    lambda shift: abs(shift) / rubber,
                    is_lasting=is_lasting,
                    alarm=most,
                )
            if pad := bearings.pad:
                load = twin.permanent(gauges.reaction(seat, placed.line))
                others = {
                    each.sensor.role: each.sensor.id
                    for each in twin.placed.values()
                    if each.seat == seat and each.line == placed.line
                }
                roles = [role for role in ("reaction", "bearing rotation") if role in others]

                def total(shift: Floats, *readings: Floats) -> Floats:
                    given = dict(zip(roles, readings, strict=True))
                    return pad.total_strain(
                        given.get("reaction", load), shift, given.get("bearing rotation", 0.0)
                    )

                whole = limit(
                    "bearing_strain",
                    "total strain of the bearing",
                    None,
                    _BEARINGS,
                    total,
                    alarm=bearings.total_strain_limit,
                )
                yield replace(whole, sensors=(placed.sensor.id, *(others[role] for role in roles)))
        case "reaction":
            if area := bearings.plan_area:
                yield limit(
                    "bearing_pressure",
                    "bearing pressure",
                    "MPa",
                    _BEARINGS,
                    lambda load: load / area,
                    alarm=bearings.pressure_limit,
                )
            if (rest := twin.permanent(gauges.reaction(seat, placed.line))) > 0:
                yield limit(
                    "bearing_uplift",
                    "loss of the bearing's permanent load",
                    None,
                    _BEARINGS,
                    lambda load: 1 - load / rest,
                    alarm=_LIFTING,
                )


def _differences(twin: Twin, structure: Structure) -> Iterator[Direct]:
    """Between neighbouring supports. One without a sensor is taken to stand still."""
    placed = [each for each in twin.placed.values() if each.sensor.role == "settlement"]
    sensors = {each.seat.name: each.sensor.id for each in reversed(placed) if each.seat}
    seats = sorted(
        (each for each in structure.layout.seats.values() if each.type != "free"),
        key=lambda seat: seat.x,
    )
    for pair in pairwise(seats):
        if not (read := tuple(sensors[seat.name] for seat in pair if seat.name in sensors)):
            continue
        levels = [seat.foundation.differential_settlement for seat in pair]
        criterion = Criterion(
            rule="differential_settlement",
            what="differential settlement",
            subject=f"{pair[0].name} to {pair[1].name}",
            warning=min((each.warning for each in levels if each.warning), default=None),
            alarm=min((each.alarm for each in levels if each.alarm), default=None),
            unit="mm",
            clause="the bridge file",
            action=_SURVEY,
            series="support_use",
        )
        yield Direct(criterion, read, lambda one, other=0.0: abs(one - other), is_lasting=True)


def _hanger(twin: Twin, structure: Structure, placed: Placed) -> Iterator[Direct]:
    """From a load cell, or from a gauge whose `zero` is its reading under permanent load."""
    sensor, spot, member = placed.sensor, placed.spot, placed.member
    is_unzeroed = sensor.kind == "strain" and sensor.zero is None
    if not (spot and member) or is_unzeroed or sensor.is_on_hanger:
        return
    shape, rest = (
        structure.layout.shape(spot),
        structure.permanent(gauges.force(spot, "axial")).total,
    )
    slope, offset = (shape.modulus * shape.area, rest) if sensor.kind == "strain" else (1.0, 0.0)
    slack = Criterion(
        rule="hanger_slack",
        what="loss of the permanent force",
        subject=member.name,
        alarm=_SLACK,
        clause="the twin's permanent force",
        action=_HANGER,
        series="support_use",
        sensor=sensor.id,
    )
    if rest > 0:
        yield Direct(
            slack, (sensor.id,), lambda x: 1 - (offset + slope * x) / rest, is_lasting=True
        )
    if not np.isnan(resistance := shape.axial_resistance):
        force = replace(slack, rule="hanger_force", what="measured tension", unit="kN")
        force = replace(
            force,
            warning=WARNING_SHARE * resistance,
            alarm=resistance,
            clause=twin.traffic.code.clauses["member"],
        )
        yield Direct(force, (sensor.id,), lambda x: offset + slope * x)
