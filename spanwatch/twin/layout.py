"""A structure in one stage of its life, as a frame that keeps the engineer's names."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from spanwatch.bridges.supports import Bearings, Foundations, Joints, SupportType
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.frame.parts import Direction, Element, Frame, Freedom, Link, LoadCase, Node
from spanwatch.models.shapes import GRAVITY, Shape

# "erection" carries the own weight, "lasting" all later loads that stay or come slowly, and
# "service" the traffic and vibration. All three have the same nodes and pieces.
Stage = Literal["erection", "lasting", "service"]
MemberKind = Literal["deck", "beam", "bar", "hanger", "pier"]
Weight = Literal["own", "slab", "superimposed", "surfacing"]


class TwinError(ValueError):
    """The bridge file describes no structure that works. The message names the key and the fix."""


class Weights(NamedTuple):
    """`modal` counts as mass alone."""

    own: float = 0.0
    slab: float = 0.0
    superimposed: float = 0.0
    surfacing: float = 0.0
    modal: float = 0.0


@dataclass(frozen=True)
class Joint:
    x: float
    y: float
    name: str
    weights: Weights


@dataclass(frozen=True)
class Piece:
    """An element, with its shapes at its start, middle and end, and its weights per length.

    It has the two shares of the stiffness that its shapes would give.
    """

    start: int
    end: int
    shapes: tuple[Shape, Shape, Shape]
    weights: Weights
    is_bar: bool = False
    releases: tuple[Freedom, ...] = ()
    axial_share: float = 1.0
    bending_share: float = 1.0

    @property
    def stiffness(self) -> tuple[float, float]:
        """Along it and in bending, at its middle."""
        shape = self.shapes[1]
        bending = 0.0 if self.is_bar else shape.modulus * shape.inertia * self.bending_share
        return shape.modulus * shape.area * self.axial_share, bending


@dataclass(frozen=True)
class Member:
    name: str
    kind: MemberKind
    pieces: tuple[int, ...]


@dataclass(frozen=True)
class Seat:
    """A support. Each `carried` joint rests on its `head`, and the ground holds the `foot`."""

    name: str
    x: float
    type: SupportType
    carried: tuple[int, ...]
    heads: tuple[int, ...]
    foot: int
    bearings: Bearings
    joint: Joints
    foundation: Foundations


@dataclass(frozen=True)
class Span:
    name: str
    start: float
    end: float
    is_held: tuple[bool, bool] = (True, True)

    @property
    def length(self) -> float:
        return self.end - self.start

    def at(self, share: float) -> float:
        return self.start + share * self.length


@dataclass(frozen=True)
class Spot:
    """The section at `share` of a piece's length."""

    piece: int
    share: float
    x: float


@dataclass(frozen=True, eq=False)
class Layout:
    """`deck` lists the pieces that traffic runs on, from x = 0 on."""

    joints: tuple[Joint, ...]
    pieces: tuple[Piece, ...]
    links: tuple[Link, ...]
    members: dict[str, Member]
    seats: dict[str, Seat]
    spans: tuple[Span, ...]
    deck: tuple[int, ...]

    @cached_property
    def path(self) -> Ints:
        return np.array(self.deck, np.int64)

    @cached_property
    def xs(self) -> Floats:
        """Of each piece's start and end."""
        return np.array([(self.joints[p.start].x, self.joints[p.end].x) for p in self.pieces])

    def frame(self) -> Frame:
        nodes = (Node(j.x, j.y, j.name, sum(j.weights) / GRAVITY) for j in self.joints)
        return Frame(tuple(nodes), tuple(map(_element, self.pieces)), self.links)

    def weight(self, factors: Weights) -> LoadCase:
        """With a factor on each kind of weight."""
        on_joints = np.array([joint.weights for joint in self.joints]) @ factors
        forces = {(at, Direction.Y): -weight for at, weight in enumerate(on_joints) if weight}
        return LoadCase(np.array([piece.weights for piece in self.pieces]) @ factors, forces=forces)

    def on_deck(self, x: float, *, is_before: bool = False) -> Spot:
        """At a joint, the section just after it, or the one just before."""
        ends = self.xs[self.path, 1]
        at = min(int(np.searchsorted(ends, x + (-1e-9 if is_before else 1e-9))), len(ends) - 1)
        return self._within(self.deck[at], x)

    def on_member(self, member: Member, x: float | None = None) -> Spot | None:
        """The member's middle, or its section at `x`. None if it does not reach there."""
        if x is None:
            return self.along(member, 0.5)
        for piece in member.pieces:
            low, high = sorted(self.xs[piece])
            if low - 1e-6 <= x <= high + 1e-6:
                return self._within(piece, x) if high > low else self.along(member, 0.5)
        return None

    def along(self, member: Member, share: float) -> Spot:
        at = min(int(share * len(member.pieces)), len(member.pieces) - 1)
        piece, within = member.pieces[at], share * len(member.pieces) - at
        return Spot(piece, within, float(np.interp(within, [0, 1], self.xs[piece])))

    def shape(self, spot: Spot) -> Shape:
        if spot not in self._shapes:
            start, middle, end = self.pieces[spot.piece].shapes
            self._shapes[spot] = (
                start.towards(middle, 2 * spot.share)
                if spot.share < 0.5
                else middle.towards(end, 2 * spot.share - 1)
            )
        return self._shapes[spot]

    @cached_property
    def _shapes(self) -> dict[Spot, Shape]:
        return {}

    def _within(self, piece: int, x: float) -> Spot:
        start, end = self.xs[piece]
        return Spot(piece, float(np.clip((x - start) / (end - start), 0, 1)), x)


def _element(piece: Piece) -> Element:
    mass = sum(piece.weights) / GRAVITY
    return Element(piece.start, piece.end, *piece.stiffness, mass, piece.releases)
