"""What each cause would do to the sensors of one twin."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from spanwatch.learning.effects import Effect, Softening, Weighed
from spanwatch.learning.sensed import Sensed, sensed_of
from spanwatch.learning.suspects import PRIORS, WHOLE, Cases, Suspect, doublings
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.frame.reanalysis import bending_terms, stretch_terms
from spanwatch.twin.changes import deck_within
from spanwatch.twin.twin import Twin

# Shares by which a flexibility grows, and by which a hanger's force falls.
_CRACKED = doublings(1 / 64, 9)
GENERAL = doublings(1 / 256, 10)
_RELEASED = np.array([1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])
SINKINGS_M = doublings(0.25e-3, 10)
# A cracked stretch has one of these lengths and begins at such steps, in shares of its span.
_STRETCHES = ((0.1, 0.05), (0.2, 0.05), (0.4, 0.1))
_SPANS_IN_FULL = 4
# How often a gauge in a cracked stretch is between the cracks, and reads the force alone.
_BESIDE = 0.2


@dataclass(frozen=True, eq=False)
class Signature:
    """`doubt` adds to the usual error. `unmoved` is the chance that the levels stay regardless.

    `spill` is a factor on the error that the largest change lends to the other sensors.
    """

    cases: Cases
    effect: Effect
    doubt: Effect | None = None
    unmoved: float = 0.0
    spill: float = 1.0


@lru_cache(maxsize=16)
def weighed_of(twin: Twin) -> Weighed:
    return Weighed(sensed_of(twin))


@lru_cache(maxsize=16)
def stiffness_signatures(twin: Twin) -> list[Signature]:
    sensed = sensed_of(twin)
    layout = sensed.layout
    hangers = {x.name: x.pieces[0] for x in layout.members.values() if x.kind == "hanger"}
    terms = [
        bending_terms(layout.path),
        stretch_terms(np.array(list(hangers.values()), np.int64)),
        sensed.frame.spring_terms,
    ]
    softening = Softening(sensed, weighed_of(twin), np.unique(np.concatenate(terms)))
    return [
        *_cracking(sensed, softening),
        *_general(sensed, softening),
        *_hangers(sensed, softening, hangers),
        _scour(sensed, softening),
    ]


def span_at(twin: Twin, x: float) -> str:
    return min(twin.spans, key=lambda span: max(span.start - x, x - span.end)).name


def _bent(sensed: Sensed, start: float, end: float) -> Ints:
    pieces = np.flatnonzero(deck_within(sensed.layout, start, end)).tolist()
    return np.array([at for at in pieces if not sensed.layout.pieces[at].is_bar], np.int64)


def _stretches(twin: Twin) -> Iterator[tuple[str, float, float]]:
    """One that is centred near a pier runs on into the next span."""
    coarseness = math.ceil(len(twin.spans) / _SPANS_IN_FULL)
    for span in twin.spans:
        for length, step in _STRETCHES:
            count = max(round(1 / (step * coarseness)), 3)
            half = max(length, 1 / count) / 2
            for middle in ((np.arange(count) + 0.5) / count).tolist():
                start, end = span.at(middle - half), span.at(middle + half)
                yield span.name, max(start, 0.0), min(end, twin.length)


def _cracking(sensed: Sensed, softening: Softening) -> Iterator[Signature]:
    twin, losses = sensed.twin, _CRACKED / (1 + _CRACKED)
    under = np.array([x.spot.piece if x.spot else -1 for x in twin.placed.values()], np.int64)
    suspects, on_gauges, beside, is_gauged = [], [], [], []
    for span, start, end in _stretches(twin):
        if len(pieces := _bent(sensed, start, end)):
            suspects.append(Suspect("cracking", span, "flexibility", span, None, (start, end)))
            cracks = np.outer(losses, np.isin(under, pieces) & sensed.is_strain)
            first, second = softening.of(bending_terms(pieces), losses)
            on_gauges.append(replace(first, cracks=cracks))
            is_gauged.append(bool(cracks.any()))
            beside += [replace(second, cracks=cracks)] * is_gauged[-1]
    if not suspects:
        return
    cases = Cases.of(suspects, _CRACKED, PRIORS["cracking"])
    shares = np.repeat(1 - _BESIDE * np.array(is_gauged), len(losses))
    yield Signature(cases.weighted(shares), Effect.joined(on_gauges), unmoved=0.5)
    if gauged := [each for each, is_so in zip(suspects, is_gauged, strict=True) if is_so]:
        prior = _BESIDE * PRIORS["cracking"] * len(gauged) / len(suspects)
        yield Signature(Cases.of(gauged, _CRACKED, prior), Effect.joined(beside), unmoved=0.5)


def _general(sensed: Sensed, softening: Softening) -> Iterator[Signature]:
    terms = np.arange(3 * len(sensed.layout.pieces))
    cases = Cases.of(
        [Suspect("stiffness loss", WHOLE, "flexibility")], GENERAL, PRIORS["stiffness loss"]
    )
    yield Signature(cases, softening.throughout(terms, GENERAL), unmoved=0.5)

    # Frost and works stiffen what the frame does not have, so each mode follows in its own way.
    gains = -GENERAL / (1 + GENERAL)
    suspects = [Suspect("stiffening", WHOLE, "flexibility")]
    effects = [softening.throughout(terms, gains)]
    for span in sensed.twin.spans:
        if len(sensed.twin.spans) > 1 and len(pieces := _bent(sensed, span.start, span.end)):
            suspects.append(Suspect("stiffening", span.name, "flexibility", span.name))
            effects.append(softening.of(bending_terms(pieces), -GENERAL)[0])
    effect = replace(Effect.joined(effects), levels=None)
    assert effect.flexibilities is not None
    assert effect.responses is not None
    doubt = Effect(0.4 * abs(effect.flexibilities), responses=0.6 * abs(effect.responses))
    yield Signature(Cases.of(suspects, gains, PRIORS["stiffening"]), effect, doubt)


def _hangers(sensed: Sensed, softening: Softening, hangers: dict[str, int]) -> Iterator[Signature]:
    """A hanger gives way at its anchorage or breaks, so a gauge on it reads its force."""
    suspects, effects = [], []
    for name, piece in hangers.items():
        terms, span = stretch_terms(np.array([piece])), sensed.layout.xs[piece].mean()
        suspects.append(Suspect("hanger", name, "share", span_at(sensed.twin, span)))
        losses = _RELEASED / (1 - softening.determinacy(terms[0]) * (1 - _RELEASED))
        effects.append(softening.of(terms, np.minimum(losses, 1 - 1e-4))[1])
    if suspects:
        yield Signature(Cases.of(suspects, _RELEASED, PRIORS["hanger"]), Effect.joined(effects))


def _scour(sensed: Sensed, softening: Softening) -> Signature:
    """The ground gives as much more as would let the support sink by each amount."""
    weighed, effects = weighed_of(sensed.twin), []
    springs: Floats = np.array([x.spring_stiffnesses for x in (sensed.frame, *weighed.frames)])
    for at, term in enumerate(sensed.frame.spring_terms):
        growth = np.outer(springs[:, at], SINKINGS_M / weighed.support_loads[at])
        effects.append(softening.of(np.array([term]), growth / (1 + growth))[0])
    suspects = [Suspect("scour", seat.name, "m") for seat in sensed.seats]
    cases = Cases.of(suspects, SINKINGS_M, PRIORS["scour"])
    return Signature(cases, Effect.joined(effects), unmoved=0.3)
