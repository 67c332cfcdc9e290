"""The types of structure in the bridge file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from spanwatch.bridges.fields import (
    BendingStiffness,
    Count,
    Expansion,
    Factor,
    Length,
    LineLoad,
    MassPerLength,
    Name,
    Position,
    Ratio,
    Section,
    Stress,
    TablePath,
    UnitWeight,
    Weight,
    at_most,
)
from spanwatch.bridges.sections import CrossSection, NamedSection, Slab, SupportSection
from spanwatch.bridges.spelling import choice
from spanwatch.errors import quote, suggest
from spanwatch.limits import MOST_HANGERS, MOST_MEMBERS_BY_DECK_MEMBERS, MOST_SPANS
from spanwatch.models.rail_limits import Material

Spans = Annotated[
    tuple[Annotated[Length, Field(ge=0.1, le=1e4)], ...], Field(min_length=1), at_most(MOST_SPANS)
]


class _Tabled(Section):
    damping: Ratio | None = None
    material: Material | None = None
    thermal_expansion: Expansion = 1e-5
    influence_lines: TablePath | None = None
    modes: TablePath | None = None


class _Solved(_Tabled):
    modulus: Stress | None = None
    unit_weight: UnitWeight | None = None
    superimposed: LineLoad = 0.0
    surfacing: LineLoad = 0.0
    # Counts as mass alone, as a share of the traffic does in seismic design.
    modal_load: LineLoad = 0.0

    def check_section(self, key: str, section: CrossSection | None, *needs: str) -> None:
        """Raises ValueError unless the section has these keys, a modulus and a weight."""
        if section is None:
            raise ValueError(f"the key {quote(key)} is missing. Add it.")
        for need in needs:
            if getattr(section, need) is None:
                raise ValueError(f"{key}: the key {quote(need)} is missing. Add it.")
        if not (section.modulus or self.modulus):
            raise ValueError('the key "modulus" is missing. Add it, such as "34 GPa".')
        if section.weight is None and not (self.unit_weight or getattr(self, "mass", None)):
            raise ValueError('the key "unit_weight" is missing. Add it, such as "25 kN/m^3".')


class Beam(_Solved):
    type: Literal["beam", "box"]
    spans: Spans
    bending_stiffness: BendingStiffness | None = None
    mass: MassPerLength | None = None
    section: CrossSection | None = None
    support_section: SupportSection | None = None
    slab: Slab | None = None
    hinges: Annotated[tuple[Position, ...], at_most(80)] = ()

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        if self.bending_stiffness:
            self.needs("mass", because="bending_stiffness")
            others = {"modulus", "unit_weight", "support_section", "slab"} & self.model_fields_set
            if others or (self.section and self.section.inertia):
                other = min(others, default="the section's inertia")
                raise ValueError(f"bending_stiffness and {other} exclude each other. Remove one.")
        elif not self.section:
            raise ValueError('the key "bending_stiffness" is missing. Add it, or a section.')
        else:
            self.check_section(
                "section", self.section, "area", "inertia", *["depth"] * bool(self.slab)
            )
            if self.support_section:
                self.check_section("support_section", self.support_section, "area", "inertia")
            if self.slab:
                self.needs("unit_weight", because="the slab")
            if self.mass and (self.unit_weight or self.section.weight is not None):
                raise ValueError("mass and a weight exclude each other. Remove one.")
        for hinge in self.hinges:
            if not 0 < hinge < sum(self.spans):
                on_deck = f"the deck, which is {sum(self.spans):g} m long"
                raise ValueError(f"the hinge at {hinge:g} m lies off {on_deck}. Move it.")
        return self


class Cantilever(_Solved):
    """A girder with parabolic haunches, built as balanced cantilevers from its piers."""

    type: Literal["cantilever"]
    spans: Annotated[Spans, Field(min_length=2)]
    pier_section: CrossSection
    midspan_section: CrossSection
    inertia_exponent: Annotated[Factor, Field(le=4)] = 2.4

    @model_validator(mode="after")
    def _sections_are_whole(self) -> Self:
        self.check_section("pier_section", self.pier_section, "area", "inertia", "depth")
        self.check_section("midspan_section", self.midspan_section, "area", "depth")
        return self


class Pier(Section):
    """Of the whole width. `height` runs from the footing to the bearings, with the cap."""

    height: Length
    cap_height: Length
    columns: CrossSection
    cap_weight: Weight = 0.0
    footing_weight: Weight = 0.0

    @model_validator(mode="after")
    def _has_columns(self) -> Self:
        if self.cap_height >= self.height:
            raise ValueError("height includes the cap, so it must be more than cap_height.")
        return self


class TiedArch(_Solved):
    """One plane of `planes`. Sections and loads are for that one."""

    type: Literal["tied-arch"]
    spans: Spans
    rise: Length
    hangers: Annotated[Count, Field(le=40)]
    arch: CrossSection
    tie: CrossSection
    hanger: CrossSection
    composite_tie: CrossSection | None = None
    pier: Pier | None = None
    bearing_gap: Annotated[Length, Field(ge=0.05)] = 1.0
    overhang: Annotated[Position, Field(ge=0)] = 0.0
    planes: Count = 2

    @model_validator(mode="after")
    def _sections_are_whole(self) -> Self:
        self.check_section("arch", self.arch, "area", "inertia")
        self.check_section("tie", self.tie, "area", "inertia")
        self.check_section("hanger", self.hanger, "area")
        if self.composite_tie:
            self.composite_tie.needs("area", "inertia", because="composite_tie")
        if self.pier:
            self.check_section("pier, columns", self.pier.columns, "area", "inertia")
        return self

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if (count := self.hangers * len(self.spans)) > MOST_HANGERS:
            fix = "Make a bridge file for each group of spans."
            raise ValueError(f"it has {count} hangers, and {MOST_HANGERS} are the most. {fix}")
        return self


class FrameNode(Section):
    id: Name
    x: Position
    y: Position = 0.0
    weight: Weight = 0.0


class FrameMember(Section):
    id: Name
    nodes: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)]
    section: Name
    type: Literal["beam", "bar", "hanger"] = "beam"
    # Those of its nodes at which it is pinned.
    hinges: Annotated[tuple[Name, ...], at_most(2)] = ()


class GeneralFrame(_Solved):
    type: Literal["frame"]
    nodes: Annotated[tuple[FrameNode, ...], Field(min_length=2), at_most(1000)]
    sections: Annotated[tuple[NamedSection, ...], at_most(1000)]
    members: Annotated[tuple[FrameMember, ...], Field(min_length=1), at_most(1000)]
    deck: Annotated[tuple[Name, ...], Field(min_length=1), at_most(1000)]

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if len(self.members) * len(self.deck) > MOST_MEMBERS_BY_DECK_MEMBERS:
            raise ValueError(
                f"{len(self.members)} members times {len(self.deck)} in the deck is over the limit "
                f"of {MOST_MEMBERS_BY_DECK_MEMBERS}. Join members that lie in line: spanwatch "
                "divides them itself."
            )
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        known: dict[str, list[str]] = {}
        for kind in ("nodes", "sections", "members"):
            known[kind] = ids = [each.id for each in getattr(self, kind)]
            if twice := [each for each in ids if ids.count(each) > 1]:
                raise ValueError(f"two {kind} have the id {quote(twice[0])}. Give each its own.")
        if "deck" in known["members"]:
            raise ValueError('"deck" names all members of the deck. Give that member another id.')
        sections = {each.id: each for each in self.sections}
        for member in self.members:
            where = f"member {quote(member.id)}"
            _must_be_among(where, member.nodes, known["nodes"], "the nodes")
            _must_be_among(where, [member.section], known["sections"], "the sections")
            _must_be_among(f"{where}, hinges", member.hinges, list(member.nodes), "its nodes")
            needs = ("area", "inertia") if member.type == "beam" else ("area",)
            self.check_section(f"section {quote(member.section)}", sections[member.section], *needs)
        _must_be_among("deck", self.deck, known["members"], "the members")
        return self


class Measured(_Tabled):
    """Tables stand in for the solver."""

    type: Literal["measured"]
    spans: Spans
    mass: MassPerLength | None = None

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if not (self.influence_lines or self.modes):
            raise ValueError('give influence_lines, modes or both, such as modes = "modes.csv".')
        return self


Structure = Beam | Cantilever | TiedArch | GeneralFrame | Measured

_TYPES: dict[str, type[Structure]] = {
    "beam": Beam,
    "box": Beam,
    "cantilever": Cantilever,
    "tied-arch": TiedArch,
    "frame": GeneralFrame,
    "measured": Measured,
}


def read_structure(table: Any) -> Structure:
    """Raises ValueError."""
    if not isinstance(table, dict):
        raise ValueError("write a table of keys.")
    if "type" not in table:
        raise ValueError(f'the key "type" is missing. {suggest("", _TYPES)}')
    if (name := choice(str(table["type"]), _TYPES)) not in _TYPES:
        raise ValueError(f"the type {quote(name)} is not known. {suggest(name, _TYPES)}")
    return _TYPES[name].model_validate(table)


def _must_be_among(where: str, names: Any, known: list[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{where}: {quote(name)} is not among {what}. {suggest(name, known)}")
