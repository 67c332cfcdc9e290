"""A general frame of nodes and members."""

import math
from itertools import pairwise

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.structures import FrameMember, GeneralFrame
from spanwatch.errors import quote, suggest
from spanwatch.limits import MOST_SPANS
from spanwatch.models.frame.parts import Direction
from spanwatch.twin.draft import Draft
from spanwatch.twin.layout import Layout, MemberKind, Span, Stage, TwinError, Weights

_MOST_PIECES, _FEWEST_A_BEAM, _MOST_A_BEAM = 400, 4, 20


def frame_layout(bridge: Bridge, frame: GeneralFrame, stage: Stage) -> Layout:
    draft = Draft(bridge, stage)
    nodes = {
        node.id: draft.joint(node.x, node.y, f"the node {quote(node.id)}", Weights(node.weight))
        for node in frame.nodes
    }
    for name in nodes.keys() - {name for member in frame.members for name in member.nodes}:
        raise TwinError(
            f"[structure]: no member meets the node {quote(name)}. Add one, or remove it."
        )
    count = 2 * (min(_MOST_A_BEAM, max(_FEWEST_A_BEAM, _MOST_PIECES // len(frame.members))) // 2)
    for member in frame.members:
        _add(draft, frame, member, nodes, count if member.type == "beam" else 1)
    for support in bridge.supports:
        if support.id not in nodes:
            hint = suggest(support.id, nodes)
            raise TwinError(f"[[supports]]: {quote(support.id)} is not among the nodes. {hint}")
        draft.seat(support.id, draft.type_of(support.id, "pinned"), [nodes[support.id]])

    deck = _deck(draft, frame)
    length = draft.joints[draft.pieces[deck[-1]].end].x
    held = {draft.joints[nodes[each.id]].x for each in bridge.supports if each.type != "free"}
    ends = sorted({0.0, length} | {x for x in held if 0 < x < length})
    if len(ends) - 1 > MOST_SPANS:
        raise TwinError(
            f"[[supports]]: they make {len(ends) - 1} spans, and {MOST_SPANS} are the most. Make a "
            "bridge file for each group of spans."
        )
    spans = [
        Span(f"span {number}", start, end, (start in held, end in held))
        for number, (start, end) in enumerate(pairwise(ends), 1)
    ]
    return draft.finish(spans, deck)


def _add(
    draft: Draft, frame: GeneralFrame, member: FrameMember, nodes: dict[str, int], count: int
) -> None:
    is_deck = member.id in frame.deck
    names = sorted(member.nodes, key=lambda name: draft.joints[nodes[name]].x)
    start, end = (draft.joints[nodes[name]] for name in names)
    if math.dist((start.x, start.y), (end.x, end.y)) < 1e-3 or (is_deck and end.x - start.x < 1e-3):
        raise TwinError(
            f"[structure], member {quote(member.id)}: it has no length"
            f"{' along the bridge' * is_deck}. Move one of its nodes."
        )
    places = np.linspace((start.x, start.y), (end.x, end.y), count + 1)[1:-1]
    inner = [draft.joint(x, y, f"the member {quote(member.id)}") for x, y in places]
    section = next(each for each in frame.sections if each.id == member.section)
    carried = Weights(0.0, 0.0, frame.superimposed, frame.surfacing, frame.modal_load)
    kind: MemberKind = "deck" if is_deck and member.type == "beam" else member.type
    pieces = draft.member(
        member.id,
        kind,
        [nodes[names[0]], *inner, nodes[names[1]]],
        section.shape(frame.modulus, frame.unit_weight),
        carried if is_deck else Weights(),
    )
    for side, name in enumerate(names):
        if name in member.hinges and member.type == "beam":
            draft.release(pieces[-side], side, Direction.TURN)


def _deck(draft: Draft, frame: GeneralFrame) -> list[int]:
    def ends(name: str) -> tuple[float, float]:
        pieces = [draft.pieces[piece] for piece in draft.members[name].pieces]
        return draft.joints[pieces[0].start].x, draft.joints[pieces[-1].end].x

    names, reached = sorted(frame.deck, key=ends), 0.0
    for name in names:
        if abs(ends(name)[0] - reached) > 1e-9:
            raise TwinError(
                f"[structure], deck: the member {quote(name)} begins at {ends(name)[0]:g} m, "
                f"not at {reached:g} m. List members that follow one another from x = 0 m."
            )
        reached = ends(name)[1]
    return [piece for name in names for piece in draft.members[name].pieces]
