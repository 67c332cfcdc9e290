"""The likely cause and place of a change, by the evidence for each cause's signature."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import quote
from spanwatch.learning.actions import action_signatures, load_signature
from spanwatch.learning.changes import Changes, usable
from spanwatch.learning.evidence import evidence, evidence_of_anything, noticeability
from spanwatch.learning.faults import moved_axes, sensor_faults, without_frame
from spanwatch.learning.neutral_axis import gauge_pairs
from spanwatch.learning.pairing import deck_modes, mixing, pair_modes, with_tracks_resumed
from spanwatch.learning.predicting import Predictor
from spanwatch.learning.seizure import seizure_signatures
from spanwatch.learning.sensed import sensed_of
from spanwatch.learning.signatures import stiffness_signatures
from spanwatch.learning.suspects import HARMLESS, PRIORS, Cases, Kind, Predicted, Suspect
from spanwatch.learning.wording import Cause, cause_of
from spanwatch.models.arrays import Floats
from spanwatch.records.condition import Condition, ModeSeen
from spanwatch.twin.twin import Twin

__all__ = ["Cause", "Diagnosis", "Kind", "diagnose"]

_CLEARLY, _LOADED, _TOO_MIXED = 0.9, 3.5, 0.3
# A cause with this share of the first one's probability cannot be told from it.
_RIVAL = 0.2
# The chance that a cause reaches beyond each end of its stretch.
_OUTSIDE = 0.1
_MOST_CAUSES, _LEAST_PROBABILITY = 5, 0.01
# Beside a faulty sensor, something else has changed if no change at all is as unlikely as this.
_STILL_CHANGED, _MOST_FAULTS = 3e-4, 3


@dataclass(frozen=True)
class Diagnosis:
    """`causes` has the likeliest first, and is never empty."""

    causes: tuple[Cause, ...]
    is_structural: bool
    summary: str

    @property
    def inspect(self) -> str:
        """The first cause's, and the structure's too where that comes second."""
        named = (self.causes[0], *_behind(self.causes, is_structural=self.is_structural))
        return " ".join(each.inspect for each in named)

    def described(self) -> dict[str, Any]:
        causes = [
            {key: value for key, value in vars(each).items() if key != "title"}
            for each in self.causes
        ]
        return {"summary": self.summary, "is_structural": self.is_structural, "causes": causes}


def diagnose(twin: Twin | None, bridge: Bridge, baseline: Condition, now: Condition) -> Diagnosis:
    """A faulty sensor must not hide damage, so the others are then asked again without it."""
    baseline, now = usable(baseline), usable(now)
    (causes, loudest), faults = _ranked(twin, bridge, baseline, now), list[str]()
    if causes[0].kind == "unexplained" and not causes[0].sensor and loudest:
        rest, _ = _ranked(twin, bridge, baseline, _without(twin, bridge, now, loudest))
        if rest[0].kind not in (*HARMLESS, "none", "unexplained") and _has_changed(rest):
            causes, faults = rest, [f"The sensor {quote(loudest)} does not fit it."]
    while _is_harmless(causes) and (sensor := causes[0].sensor) and len(faults) < _MOST_FAULTS:
        now = _without(twin, bridge, now, sensor)
        rest, _ = _ranked(twin, bridge, baseline, now)
        if not _has_changed(rest):
            break
        faults.append(f"There is also {causes[0].title}.")
        causes = rest
    listed = [each for each in causes[1:_MOST_CAUSES] if each.probability >= _LEAST_PROBABILITY]
    rounded = [replace(x, probability=round(x.probability, 3)) for x in (causes[0], *listed)]
    is_structural = len(faults) == _MOST_FAULTS or not _is_harmless(causes)
    summary = " ".join([_summary(causes, is_structural=is_structural), *faults])
    return Diagnosis(tuple(rounded), is_structural, summary)


def _without(twin: Twin | None, bridge: Bridge, now: Condition, sensor: str) -> Condition:
    pairs = gauge_pairs(bridge, twin) if now.neutral_axes else []
    spoilt = {each.name for each in pairs if sensor in (each.lower, each.upper)}
    axes = {name: each for name, each in now.neutral_axes.items() if name not in spoilt}
    return usable(replace(now, neutral_axes=axes), without=sensor)


def _has_changed(causes: list[Cause]) -> bool:
    return sum(each.probability for each in causes if each.kind == "none") < _STILL_CHANGED


def _is_harmless(causes: list[Cause]) -> bool:
    harmless = sum(each.probability for each in causes if each.kind in (*HARMLESS, "none"))
    return causes[0].kind in HARMLESS and harmless > _CLEARLY


def _behind(causes: Sequence[Cause], *, is_structural: bool) -> list[Cause]:
    """The likeliest cause in the structure, if a harmless one leads and does not rule it out."""
    of_structure = [each for each in causes if each.kind not in (*HARMLESS, "none")]
    return of_structure[:1] if is_structural and causes[0].kind in HARMLESS else []


def _summary(causes: list[Cause], *, is_structural: bool) -> str:
    first, behind = causes[0], _behind(causes, is_structural=is_structural)
    close = [x for x in causes[1:3] if x.probability > _RIVAL * first.probability]
    rivals = list(dict.fromkeys(x.title for x in (*close, *behind) if x.kind != "none"))
    if first.kind == "none":
        return "No cause stands out from the noise yet."
    said = f"The likeliest cause is {first.sentence[0].lower()}{first.sentence[1:]}"
    if first.kind == "unexplained":
        said = f"The sensors show {first.sentence[0].lower()}{first.sentence[1:]}"
    return said + (
        f" The sensors cannot tell it from {', or from '.join(rivals)}." if rivals else ""
    )


def _predictions(
    twin: Twin | None, bridge: Bridge, baseline: Condition, now: Condition
) -> tuple[Changes, Iterator[Predicted]]:
    pairs = {each.name: each for each in gauge_pairs(bridge, twin)} if now.neutral_axes else {}
    if not (twin and twin.structure):
        changes = Changes(
            bridge, baseline, now, pairs, [not x.is_on_hanger for x in bridge.sensors]
        )
        return changes, without_frame(changes)
    sensed = sensed_of(twin)
    pairing = pair_modes(sensed, deck_modes(sensed, baseline))
    now = with_tracks_resumed(sensed, baseline, now, pairing)
    mixes = {name: mixing(sensed, baseline.modes[name], at) for name, at in pairing.modes.items()}
    # The twin cannot say how a shape changes that it does not have.
    bare = {
        name: ModeSeen(baseline.modes[name].frequency_hz)
        for name, (share, _) in mixes.items()
        if share > _TOO_MIXED
    }
    baseline = replace(baseline, modes={**baseline.modes, **bare})
    changes = Changes(twin.bridge, baseline, now, pairs, sensed.is_known.tolist())
    predictor = Predictor(sensed, changes, pairing.modes, mixes)
    sources = (stiffness_signatures, action_signatures, seizure_signatures) if changes.names else ()
    signatures = [signature for source in sources for signature in source(twin)]
    # A weight is told from a loss of stiffness only by the levels that it moves.
    at = changes.of("level")
    if (abs(changes.values[at]) > _LOADED * changes.deviations[at]).any():
        signatures.append(load_signature(twin))
    return changes, (each for signature in signatures for each in predictor.predicted(signature))


def _ranked(
    twin: Twin | None, bridge: Bridge, baseline: Condition, now: Condition
) -> tuple[list[Cause], str | None]:
    """And the sensor whose level or response has moved the most."""
    changes, structural = _predictions(twin, bridge, baseline, now)
    anything, nothing = (
        Cases.of([Suspect(kind, "the bridge", "")], np.zeros(1), PRIORS[kind])
        for kind in ("unexplained", "none")
    )
    unchanged = Predicted(nothing, *np.zeros((2, 1, len(changes.values))))
    parts = [anything, nothing]
    fits = [(np.array([evidence_of_anything(changes)]), np.ones(1)), evidence(changes, unchanged)]
    for group in (structural, sensor_faults(twin, changes), moved_axes(twin, changes)):
        for predicted in group:
            parts.append(predicted.cases)
            logs, factors = evidence(changes, predicted)
            fits.append((logs + noticeability(changes, predicted), factors))
    cases, (logs, factors) = Cases.joined(parts), np.concatenate(fits, axis=1)
    logs += np.log(cases.priors)
    chances = np.exp(logs - logsumexp(logs))
    groups: dict[tuple[Kind, str], list[int]] = defaultdict(list)
    for at in np.flatnonzero(chances > 1e-8).tolist():
        groups[cases.suspects[at].kind, cases.suspects[at].place].append(at)
    amounts = cases.amounts * factors
    causes = [
        _cause(bridge, [cases.suspects[at] for at in rows], amounts[rows], chances[rows])
        for rows in groups.values()
    ]
    moves = abs(changes.values / changes.deviations) * np.isin(
        changes.families, ("level", "response")
    )
    loudest = changes.names[moves.argmax()] if moves.any() else None
    return sorted(causes, key=lambda each: -each.probability), loudest


def _cause(bridge: Bridge, suspects: list[Suspect], amounts: Floats, chances: Floats) -> Cause:
    """The likeliest of one kind and place, with the probability and the stretch of them all."""
    totals: dict[Suspect, float] = defaultdict(float)
    for suspect, chance in zip(suspects, chances.tolist(), strict=True):
        totals[suspect] += chance
    best = max(totals, key=totals.__getitem__)
    amount = np.average(amounts, weights=chances * [each == best for each in suspects])
    length = best.stretch[1] - best.stretch[0] if best.stretch else 0.0
    if best.stretch:
        placed = [at for at, each in enumerate(suspects) if each.stretch]
        ends = np.array([suspects[at].stretch for at in placed])
        start, end = (
            float(np.quantile(x, share, weights=chances[placed], method="inverted_cdf"))
            for x, share in zip(ends.T, (_OUTSIDE, 1 - _OUTSIDE), strict=True)
        )
        best = replace(best, stretch=(start, end))
    return cause_of(bridge, best, float(amount), float(chances.sum()), length)
