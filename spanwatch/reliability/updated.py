"""The updated twin's part in β.

Tallies of traffic stay on the bridge file's influence lines, so that no update can wipe them.
"""

import copy
from dataclasses import replace
from functools import lru_cache

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.models.load_models import LOAD_MODELS
from spanwatch.reliability.effects import Effect, Scatter, effects_of
from spanwatch.reliability.loading import Loading, loading_of
from spanwatch.twin.twin import Twin, twin_of

_TRUCK = LOAD_MODELS["fatigue truck"].patterns[0].axles


@lru_cache(maxsize=1024)
def updated_loading(twin: Twin, adjustments: Adjustments | None) -> Loading:
    """Stiffness moves the weights' effects and the traffic's, and lost prestress counts as wear."""
    loading = loading_of(twin)
    if not adjustments:
        return loading
    stiffened = twin_of(twin.bridge.adjusted(adjustments.model_copy(update={"prestress": 1.0})))
    learned = {each.name: each for each in effects_of(stiffened or twin)}
    loading = copy.copy(loading)
    loading.effects = [
        _updated(each, learned.get(each.name, each), adjustments.prestress)
        for each in loading.effects
    ]
    return loading


def _updated(described: Effect, learned: Effect, prestress: float) -> Effect:
    before, after = (each.place.line.largest(_TRUCK) for each in (described, learned))
    model = described.scatter["load_model"]
    model = Scatter(
        model.law, model.bias * (after / before if min(before, after) > 0 else 1), model.cov
    )
    return replace(
        described,
        place=replace(learned.place, line=described.place.line),
        scatter=described.scatter | {"load_model": model},
        wear=replace(described.wear, learned_prestress=min(prestress, 1.0)),
    )
