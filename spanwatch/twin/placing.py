"""Where each sensor of the bridge file sits on the structure, and what it reads there."""

import math
from dataclasses import dataclass

from spanwatch.bridges.sensors import Sensor
from spanwatch.errors import quote, suggest
from spanwatch.models.frame.parts import Direction
from spanwatch.twin import gauges
from spanwatch.twin.gauges import Gauge
from spanwatch.twin.layout import Layout, Member, Seat, Spot, TwinError

_ON_DECK = {
    "vertical": (Direction.Y, 1.0),
    "longitudinal": (Direction.X, 1.0),
    "deflection": (Direction.Y, -1.0),
    "deck rotation": (Direction.TURN, 1.0),
}


@dataclass(frozen=True)
class Placed:
    """An accelerometer's gauge gives the displacement whose acceleration it reads.

    A gauge does not include `reversed`. A sensor whose reading the frame cannot give has none.
    """

    sensor: Sensor
    gauge: Gauge | None = None
    member: Member | None = None
    spot: Spot | None = None
    seat: Seat | None = None
    line: int = 0


def refusal(sensor: Sensor, problem: str) -> TwinError:
    return TwinError(f"sensor {quote(sensor.id)}: {problem}")


def check_position(sensor: Sensor, length: float) -> None:
    """Raises TwinError. A sensor on a member is checked against that member."""
    is_free = sensor.member or sensor.role == "ground"
    if (
        sensor.position is not None
        and not is_free
        and not -1e-6 <= sensor.position <= length + 1e-6
    ):
        raise refusal(
            sensor,
            f"its position, {sensor.position:g} m, lies off the structure. Give one from 0 m to "
            f"{length:g} m.",
        )


def place(layout: Layout, sensor: Sensor) -> Placed:
    """Raises TwinError."""
    if sensor.support:
        return _at_support(layout, sensor, sensor.support)
    if sensor.is_on_hanger:
        return _on_hanger(layout, sensor)
    if sensor.role in _ON_DECK:
        spot = layout.on_deck(sensor.position or 0.0)
        return Placed(sensor, gauges.motion(spot, *_ON_DECK[sensor.role]), spot=spot)
    if sensor.role not in ("strain", "axial force"):
        return Placed(sensor)
    member, spot = _on_member(layout, sensor)
    if sensor.role == "axial force":
        return Placed(sensor, gauges.force(spot, "axial"), member, spot)
    shape, fibre = layout.shape(spot), sensor.fibre or 0.0
    if not layout.pieces[spot.piece].is_bar:
        height = gauges.height_of(shape, fibre)
        if math.isnan(height):
            fix = 'Add that, or give the fibre as a height above the centroid, such as "-0.8 m".'
            raise refusal(sensor, f"fibre = {quote(fibre)} needs the section's depth. {fix}")
        if height < shape.bottom - 0.01 or height > shape.top + shape.slab_thickness + 0.01:
            raise refusal(
                sensor,
                f"its fibre, {height:g} m, lies outside the section. Give a height from "
                f"{shape.bottom:.3g} m to {shape.top + shape.slab_thickness:.3g} m.",
            )
    return Placed(sensor, gauges.strain(spot, fibre), member, spot)


def _on_hanger(layout: Layout, sensor: Sensor) -> Placed:
    hangers = {name: each for name, each in layout.members.items() if each.kind == "hanger"}
    if not (hanger := hangers.get(name := str(sensor.member))):
        fix = suggest(name, hangers) if hangers else "This structure has none, so remove member."
        raise refusal(sensor, f"{quote(name)} is no hanger. {fix}")
    return Placed(sensor, member=hanger, spot=layout.along(hanger, 0.5))


def _on_member(layout: Layout, sensor: Sensor) -> tuple[Member | None, Spot]:
    if sensor.member in (None, "deck"):
        if sensor.position is None:
            raise refusal(sensor, 'a gauge on the deck needs its position. Add it, such as "15 m".')
        check_position(sensor.model_copy(update={"member": None}), layout.spans[-1].end)
        return None, layout.on_deck(sensor.position)
    if not (member := layout.members.get(name := str(sensor.member))):
        raise refusal(sensor, f"{quote(name)} is no member. {suggest(name, layout.members)}")
    if not (spot := layout.on_member(member, sensor.position)):
        xs = layout.xs[list(member.pieces)]
        raise refusal(
            sensor,
            f"its position, {sensor.position:g} m, lies off {quote(name)}. Give one from "
            f"{xs.min():g} m to {xs.max():g} m, or none for the middle.",
        )
    return member, spot


def _at_support(layout: Layout, sensor: Sensor, name: str) -> Placed:
    if not (seat := layout.seats.get(name)):
        raise refusal(sensor, f"{quote(name)} is no support. {suggest(name, layout.seats)}")
    line = (len(seat.carried) - 1) * (sensor.position is not None and sensor.position > seat.x)
    gauge = {
        "settlement": gauges.of_foot(seat, Direction.Y, -1.0),
        "footing shift": gauges.of_foot(seat, Direction.X),
        "pier tilt": gauges.of_foot(seat, Direction.TURN),
        "bearing shift": gauges.across_bearing(seat, line, Direction.X),
        "bearing rotation": gauges.across_bearing(seat, line, Direction.TURN),
        "reaction": gauges.reaction(seat, line),
        "joint opening": gauges.joint_opening(layout, seat),
    }.get(str(sensor.role))
    if sensor.role == "joint opening" and not gauge:
        fix = 'Name a support at its end, or write measures = "bearing shift".'
        raise refusal(sensor, f"the deck has no joint at {quote(name)}. {fix}")
    return Placed(sensor, gauge, seat=seat, line=line)
