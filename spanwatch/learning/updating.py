"""The twin's stiffness, springs and prestress, as the sensors tell them.

The twin is first fitted to the baseline, within its own errors. What has changed since is fitted
apart, since those errors cancel in it.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.learning.changes import Changes, usable
from spanwatch.learning.diagnosis import Cause, diagnose
from spanwatch.learning.evidence import COMMON_RESPONSE
from spanwatch.learning.fitting import Fit, Misfit, fit
from spanwatch.learning.learned import Band, Learned, Update, described_prestress
from spanwatch.learning.levels import fit_levels
from spanwatch.learning.pairing import (
    STIFFNESS_DOUBT,
    Pairing,
    deck_modes,
    likeness,
    pair_modes,
    with_tracks_resumed,
)
from spanwatch.learning.parameters import MASS, OVERALL, Parameters
from spanwatch.learning.posterior import NEEDED, Posterior
from spanwatch.learning.sensed import Sensed, sensed_of
from spanwatch.learning.signatures import weighed_of
from spanwatch.learning.suspects import HARMLESS
from spanwatch.models.arrays import Floats
from spanwatch.records.condition import Condition, Estimate, ModeSeen
from spanwatch.twin.twin import Twin

__all__ = ["Band", "Update", "differs", "update"]

# Deviations beforehand, in the order of `Parameters.vector`: against the file, and of a change.
_STATE_PRIORS = (STIFFNESS_DOUBT, 0.07, 0.5, 1.0, 0.025, 0.15)
_CHANGE_PRIORS = (0.1, 0.05, 0.2, 1.0, 0.002, COMMON_RESPONSE)
_BESIDE_SCOUR = 0.1
# These are not the structure's, or have no parameter.
_NOT_FOLLOWED = (*HARMLESS, "hanger")
# The fit of the levels allows for these causes.
_BESIDE_PRESTRESS = ("prestress loss", "cracking", "stiffness loss", "settlement", "scour", "none")
# A smaller change is not taken into the adjustments.
_LEAST_CHANGES = (0.01, 0.03, 0.1, 1.0, math.inf, math.inf)
_WORTH, _WORTH_IN_A_REGION, _WORTH_IN_A_SPRING = 0.015, 0.05, 0.2


def update(twin: Twin, baseline: Condition | None, now: Condition) -> Update | None:
    """None where nothing can be learned: without a frame, or without data that it can tell."""
    if not twin.structure:
        return None
    filed, now, before = sensed_of(twin), usable(now), usable(baseline or Condition())
    parameters, start = Parameters(filed), before
    pairing, misfit = _against_file(filed, before)
    if not len(misfit.values):
        start, (pairing, misfit) = now, _against_file(filed, now)
    origin, priors = np.zeros(parameters.count), parameters.vector(*_STATE_PRIORS)
    state = fit(parameters, misfit, origin, priors, parameters.vector(pairing.stiffness, *[0] * 5))

    now = with_tracks_resumed(filed, start, now, pairing)
    changes = Changes(twin.bridge, before, now, {}, filed.is_known.tolist())
    is_moved = (abs(changes.values) > NEEDED * changes.deviations).any()
    cause = diagnose(twin, twin.bridge, before, now).causes[0] if is_moved else None
    change = _since(parameters, state, changes, pairing, cause)
    doubts = priors if not change else abs(change.mean) + change.deviations
    softenings = np.expm1(np.minimum(doubts, 1.0))[:, None] * (parameters.on_terms(filed) > 0)
    levels = fit_levels(twin, changes, softenings[: 1 + len(parameters.regions)])
    if not (len(misfit.values) or levels.posterior.is_informed[0]):
        return None

    learned = Learned(parameters, state.posterior, change, pairing.doubt)
    notes, kept = learned.notes(), 1.0
    values = _supported(parameters, state.posterior, is_overall_kept=True)
    if cause and cause.kind in _NOT_FOLLOWED:
        notes.append(f"The twin does not follow the change, which looks like {cause.title}.")
    elif cause:
        kept = levels.kept
        values += _supported(parameters, change, is_overall_kept=False) if change else 0.0
    values = parameters.rounded(values)
    prestress = described_prestress(levels.posterior) if twin.prestressing else None
    if prestress and cause and cause.kind not in _BESIDE_PRESTRESS:
        prestress |= {"is_informed": False}
        notes.append(f"The levels tell little of the prestress, beside {cause.title}.")
    after = Sensed(twin, parameters.layout(values)) if values.any() else filed
    details = {
        "stiffness": learned.overall(),
        "regions": learned.regions(),
        "supports": learned.supports(levels.posterior),
        "prestress": prestress,
        "modes": _described_modes(filed, after, deck_modes(filed, now), pairing.modes),
        "notes": notes,
    }
    first_hz = float(after.frequencies_hz[after.lowest[0]])
    return Update(parameters.adjustments(values, kept), learned.stiffness, first_hz, details)


def differs(a: Adjustments | None, b: Adjustments) -> bool:
    """Whether a twin with `a` is worth rebuilding with `b`: by more than one step of rounding."""
    both = (a or Adjustments(), b)
    ends = sorted({x for each in both for r in each.regions for x in (r.from_m, r.to_m)})
    compared = [([each.stiffness for each in both], _WORTH)]
    compared.append(([each.prestress for each in both], _WORTH))
    for x in ((start + end) / 2 for start, end in pairwise(ends)):
        shares = [math.prod(r.share for r in y.regions if r.from_m <= x < r.to_m) for y in both]
        compared.append((shares, _WORTH_IN_A_REGION))
    for name in {support.name for each in both for support in each.supports}:
        named = [[support for support in each.supports if support.name == name] for each in both]
        shares, gives = (
            [math.prod(support.share for support in each) for each in named],
            [sum(support.give_m_n for support in each) for each in named],
        )
        compared += [(x, _WORTH_IN_A_SPRING * max(x)) for x in (shares, gives)]
    return any(abs(one - other) > worth for (one, other), worth in compared)


def _against_file(filed: Sensed, seen: Condition) -> tuple[Pairing, Misfit]:
    """The misfit is the change from what the file's twin would read."""
    pairing = pair_modes(filed, deck_modes(filed, seen))
    modes = {
        name: ModeSeen(
            Estimate(float(filed.frequencies_hz[mode]), 0.0),
            {id_: Estimate(filed.readings[mode, at], 0.0) for id_, at in filed.columns.items()},
        )
        for name, mode in pairing.modes.items()
    }
    own = Condition(modes, dict.fromkeys(seen.responses, Estimate(0.0, 0.0)))
    changes = Changes(filed.twin.bridge, own, seen, {}, filed.is_known.tolist())
    return pairing, Misfit(filed, changes, pairing.modes, is_from_twin=True)


def _since(
    parameters: Parameters, state: Fit, changes: Changes, pairing: Pairing, cause: Cause | None
) -> Posterior | None:
    followed = state.sensed.following(sensed_of(state.sensed.twin))
    modes = {name: int(followed[mode]) for name, mode in pairing.modes.items()}
    misfit = Misfit(state.sensed, changes, modes, is_from_twin=False)
    if not len(misfit.values):
        return None
    priors, guess = parameters.vector(*_CHANGE_PRIORS), np.zeros(parameters.count)
    # Soft ground acts far from linearly, so the fit starts where the diagnosis has found it.
    if cause and cause.kind == "scour" and cause.size and cause.probability > 0.5:
        support = parameters.supports.index(cause.place)
        load = weighed_of(state.sensed.twin).support_loads[support]
        guess[parameters.of_supports[support]] = parameters.giving(support, cause.size / 1e3 / load)
        priors[OVERALL:MASS] *= _BESIDE_SCOUR
        priors = np.maximum(priors, abs(guess))
    return fit(parameters, misfit, state.at, priors, guess).posterior


def _supported(parameters: Parameters, posterior: Posterior, *, is_overall_kept: bool) -> Floats:
    """A region or a support counts only if it stands out by itself, and not as one of several."""
    least, is_overall = parameters.vector(*_LEAST_CHANGES), np.arange(parameters.count) == OVERALL
    allowed = (abs(posterior.mean) > 2 * posterior.deviations) | is_overall
    kept = is_overall & is_overall_kept & bool(posterior.is_informed[OVERALL])
    values = posterior.supported(allowed, kept | np.isinf(least))
    return np.asarray(values * ((abs(values) >= least) | kept))


def _described_modes(
    filed: Sensed, after: Sensed, seen: Mapping[str, ModeSeen], modes: Mapping[str, int]
) -> list[dict[str, Any]]:
    followed, listed = after.following(filed), []
    for name, each in sorted(seen.items(), key=lambda item: item[1].frequency_hz.value):
        row = {"name": name, "measured_hz": each.frequency_hz.value}
        row |= dict.fromkeys(("twin_mode", "before_hz", "after_hz", "mac"))
        if (mode := modes.get(name)) is not None:
            likes = likeness(after, each)
            row |= {
                "twin_mode": mode + 1,
                "before_hz": float(filed.frequencies_hz[mode]),
                "after_hz": float(after.frequencies_hz[followed[mode]]),
                "mac": None if likes is None else round(float(likes[followed[mode]]), 3),
            }
        listed.append(row)
    return listed
