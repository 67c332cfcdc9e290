"""Layouts that differ from the file's: by damage, or by what the sensors have told."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from spanwatch.bridges.adjustments import Adjustments, SupportAdjustment
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import Direction, Link
from spanwatch.models.shapes import Shape
from spanwatch.twin.layout import Layout, Stage

Change = Callable[[Layout], Layout]


def softened(share: float) -> Change:
    """All members have this share of their modulus."""

    def change(layout: Layout) -> Layout:
        return reshaped(
            layout, range(len(layout.pieces)), lambda s: replace(s, modulus=s.modulus * share)
        )

    return change


def reshaped(layout: Layout, chosen: Collection[int], change: Callable[[Shape], Shape]) -> Layout:
    pieces = list(layout.pieces)
    for at in chosen:
        start, middle, end = map(change, pieces[at].shapes)
        pieces[at] = replace(pieces[at], shapes=(start, middle, end))
    return replace(layout, pieces=tuple(pieces))


def loosened(layout: Layout, supports: Collection[SupportAdjustment]) -> Layout:
    feet = {layout.seats[each.name].foot: each for each in supports if each.name in layout.seats}

    def changed(link: Link) -> Link:
        if link.other is not None or link.direction != Direction.Y or link.node not in feet:
            return link
        flexibility = 1 / (link.stiffness * feet[link.node].share) + feet[link.node].give_m_n
        return replace(link, stiffness=1 / flexibility) if flexibility else link

    return replace(layout, links=tuple(map(changed, layout.links)))


def deck_within(layout: Layout, start: float, end: float) -> Floats:
    """For each piece, whether it is of the deck and has its middle from `start` to before `end`."""
    middles, within = layout.xs[layout.path].mean(axis=1), np.zeros(len(layout.pieces))
    within[layout.path] = (start <= middles) & (middles < end)
    return within


def stiffened(layout: Layout, overall: float, in_bending: Floats) -> Layout:
    """With these shares of each piece's stiffness. Its shapes, and so its strength, stay."""
    pieces = (
        replace(piece, axial_share=overall, bending_share=overall * share)
        for piece, share in zip(layout.pieces, in_bending.tolist(), strict=True)
    )
    return replace(layout, pieces=tuple(pieces))


def adjusted(layout: Layout, adjustments: Adjustments, stage: Stage) -> Layout:
    """Springs are learned from traffic and vibration, so they hold for those alone."""
    in_bending = np.ones(len(layout.pieces))
    for region in adjustments.regions:
        in_bending *= region.share ** deck_within(layout, region.from_m, region.to_m)
    layout = stiffened(layout, adjustments.stiffness, in_bending)
    return loosened(layout, adjustments.supports) if stage == "service" else layout
