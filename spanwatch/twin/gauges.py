"""What can be read from a structure. A gauge gives its probe for the layout of any stage."""

import math
from collections.abc import Callable
from typing import Literal

from spanwatch.models.frame.parts import Direction
from spanwatch.models.frame.probes import Force, Motion, NodeMotion, Probe, Reaction
from spanwatch.models.shapes import Shape
from spanwatch.twin.layout import Layout, Seat, Span, Spot

Gauge = Callable[[Layout], Probe]
Fibre = Literal["top", "bottom"] | float


def force(spot: Spot, kind: Literal["axial", "shear", "moment"]) -> Gauge:
    return lambda _: Probe.of(Force(spot.piece, spot.share, kind))


def web_shear(spot: Spot) -> Gauge:
    """V − M·h'/h: the shear less what a sloping flange carries (the Résal effect)."""

    def probe(layout: Layout) -> Probe:
        start, _, end = layout.pieces[spot.piece].shapes
        run = float(layout.xs[spot.piece, 1] - layout.xs[spot.piece, 0])
        taper = (end.depth - start.depth) / run / layout.shape(spot).depth
        return force(spot, "shear")(layout) - force(spot, "moment")(layout) * taper

    return probe


def motion(spot: Spot, direction: Direction, factor: float = 1.0) -> Gauge:
    return lambda _: Probe.of(Motion(spot.piece, spot.share, direction)) * factor


def height_of(shape: Shape, fibre: Fibre) -> float:
    return shape.top if fibre == "top" else shape.bottom if fibre == "bottom" else float(fibre)


def stress(spot: Spot, fibre: Fibre) -> Gauge:
    """Positive in tension."""

    def probe(layout: Layout) -> Probe:
        shape = layout.shape(spot)
        axial = force(spot, "axial")(layout) * (1 / shape.area)
        if layout.pieces[spot.piece].is_bar or math.isnan(shape.inertia):
            return axial
        return axial - force(spot, "moment")(layout) * (height_of(shape, fibre) / shape.inertia)

    return probe


def strain(spot: Spot, fibre: Fibre) -> Gauge:
    def probe(layout: Layout) -> Probe:
        piece, modulus = layout.pieces[spot.piece], layout.shape(spot).modulus
        whole = stress(spot, fibre)(layout) * (1 / (modulus * piece.bending_share))
        axial = (1 / piece.axial_share - 1 / piece.bending_share) / modulus
        return whole + force(spot, "axial")(layout) * (axial / layout.shape(spot).area)

    return probe


def deflection(span: Span, x: float) -> Gauge:
    """Downward, from the line between the span's supports."""

    def probe(layout: Layout) -> Probe:
        share = (x - span.start) / span.length
        shares = (1 - share, share) if all(span.is_held) else tuple(map(float, span.is_held))
        ends = layout.on_deck(span.start), layout.on_deck(span.end, is_before=True)
        total = motion(layout.on_deck(x, is_before=x >= span.end), Direction.Y, -1.0)(layout)
        for end, weight in zip(ends, shares, strict=True):
            total += motion(end, Direction.Y, weight)(layout)
        return total

    return probe


def of_foot(seat: Seat, direction: Direction, factor: float = 1.0) -> Gauge:
    return lambda _: Probe.of(NodeMotion(seat.foot, direction)) * factor


def across_bearing(seat: Seat, line: int, direction: Direction) -> Gauge:
    """The deck's motion against the support, on the first or the second line of bearings."""
    above, below = (NodeMotion(joints[line], direction) for joints in (seat.carried, seat.heads))
    return lambda _: Probe.of(above) - Probe.of(below)


def reaction(seat: Seat, line: int) -> Gauge:
    """On one bearing."""
    return lambda _: Probe.of(Reaction(seat.carried[line], Direction.Y)) * (1 / seat.bearings.count)


def joint_opening(layout: Layout, seat: Seat) -> Gauge | None:
    """None where the deck runs on over the support."""
    if len(seat.carried) > 1:
        before, after = (Probe.of(NodeMotion(joint, Direction.X)) for joint in seat.carried)
        return lambda _: after - before
    shift = across_bearing(seat, 0, Direction.X)
    if seat.x <= layout.spans[0].start:
        return shift
    return (lambda layout: -shift(layout)) if seat.x >= layout.spans[-1].end else None


def scaled(gauge: Gauge, factor: float) -> Gauge:
    return lambda layout: gauge(layout) * factor
