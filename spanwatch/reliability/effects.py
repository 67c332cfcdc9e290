"""Each place with all that its limit state needs: the file's values, targets and scatter."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from spanwatch.bridges.reliability import EffectEntry, LimitState, Reliability, Variables
from spanwatch.bridges.units import UnitError, quantity
from spanwatch.errors import quote, suggest
from spanwatch.models.reliability import Law, Variable
from spanwatch.models.sn_curves import YEAR_S, Curve
from spanwatch.records.times import SECOND, start_of
from spanwatch.reliability.places import Place, own_place, usual_places
from spanwatch.twin.layout import TwinError
from spanwatch.twin.twin import Twin

Family = Literal["ultimate", "service", "fatigue"]


class Scatter(NamedTuple):
    law: Law
    bias: float
    cov: float

    def about(self, nominal: float) -> Variable:
        mean = self.bias * nominal
        return Variable(mean, abs(mean) * self.cov, self.law if mean else "normal")


# docs/reliability.md gives the source of each.
_SCATTER = {
    "resistance": Scatter("lognormal", 1.05, 0.075),
    "resistance_model": Scatter("lognormal", 1.0, 0.05),
    "dead": Scatter("normal", 1.05, 0.10),
    "surfacing": Scatter("normal", 1.0, 0.25),
    "prestress": Scatter("normal", 1.0, 0.05),
    "traffic": Scatter("gumbel", 1.0, 0.085),
    "dynamic": Scatter("normal", 1.0, 0.8),
    "load_model": Scatter("lognormal", 1.0, 0.12),
}
_RESISTANCES: dict[LimitState, Scatter] = {
    "shear": Scatter("lognormal", 1.15, 0.14),
    "tension": Scatter("lognormal", 1.0, 0.2),
    "fatigue": Scatter("lognormal", 1.0, 0.3),
}
_TARGETS = {"AASHTO LRFD": 3.5, "AREMA": 3.5, "Eurocode": 3.8}
_ROAD_AMPLIFICATION, _SERVICE_YEARS = 1.15, 1.0
_MOST_SURVIVED = 1.5
_DATES = ("inspected", "survived_on")
_SI_UNITS = {"kN*m": "N*m", "kN": "N", "MPa": "Pa"}


@dataclass(frozen=True)
class Wear:
    """Losses as they were found at a time. Earlier, the structure counts as whole.

    `learned_prestress` is the share that the sensors tell of. It has no date, and may be the very
    loss that an inspection found, so the larger of the two counts.
    """

    section: float
    section_per_year: float
    prestress: float
    found_ns: int | None
    learned_prestress: float = 1.0

    def kept(self, time_ns: int | None, *, is_past: bool = False) -> tuple[float, float]:
        """The shares of the section and of the prestress that are left.

        A loss without a date holds today, and may have come after any load of the past.
        """
        prestress = min(1 - self.prestress, 1.0 if is_past else self.learned_prestress)
        if time_ns is None or self.found_ns is None or time_ns < self.found_ns:
            return (1.0, 1.0) if is_past else (1 - self.section, prestress)
        years = (time_ns - self.found_ns) / SECOND / YEAR_S
        return max(1 - self.section - self.section_per_year * years, 0.01), prestress


@dataclass(frozen=True, eq=False)
class Effect:
    """`design` is the code's traffic with impact, and `dynamic` the mean that real traffic adds.

    `proof` is a static effect that the file says was survived, with its time if that is known.
    """

    name: str
    place: Place
    design: float
    dynamic: float
    scatter: dict[str, Scatter]
    target: float
    years: float
    wear: Wear
    proof: tuple[float, int | None] | None
    curve: Curve | None
    prior_damage: float

    @property
    def family(self) -> Family:
        state = self.place.limit_state
        return "service" if state == "tension" else "fatigue" if self.curve else "ultimate"

    @property
    def has_resistance(self) -> bool:
        return bool(self.curve) or not math.isnan(self.place.resistance)


@lru_cache(maxsize=4096)
def effects_of(twin: Twin) -> list[Effect]:
    """Raises TwinError. An entry of the file amends the usual effect of its name, or adds one."""
    bridge, usual = twin.bridge, usual_places(twin)
    entries = {entry.name: entry for entry in bridge.effects}
    kept = [x for x in usual if x in entries or not entries or usual[x].resistance > 0]
    if bridge.reliability.survived:
        try:
            bridge.loads.model(bridge.reliability.survived)
        except ValueError as error:
            raise TwinError(f"[reliability], survived: {error}") from None
    effects = []
    for name in dict.fromkeys([*kept, *entries]):
        entry = entries.get(name) or EffectEntry(name=name)
        try:
            effects.append(_effect(twin, entry, _place(twin, entry, usual)))
        except TwinError as error:
            raise TwinError(f"effect {quote(name)}: {error}") from None
    return effects


def _place(twin: Twin, entry: EffectEntry, usual: dict[str, Place]) -> Place:
    place = usual.get(entry.name)
    if not (place or entry.has_own_place or entry.limit_state or entry.resistance):
        raise TwinError(f"give it a position, or a usual name. {suggest(entry.name, usual)}")
    if not place or entry.has_own_place or entry.limit_state not in (None, place.limit_state):
        place = own_place(twin, entry)
    given = {key: _amount(entry, key, place) for key in ("resistance", "dead", "surfacing")}
    amounts: dict[str, Any] = {key: x for key, x in given.items() if x is not None}
    if entry.resistance and place.limit_state != "tension":
        code = twin.traffic.code
        amounts["factor"] = code.shear_factor if place.kind == "shear" else code.flexure_factor
    place = replace(place, **amounts)
    if place.resistance > 0 and math.isnan(place.dead):
        raise TwinError('the key "dead" is missing, which tables cannot give. Add it.')
    return place


def _amount(entry: EffectEntry, key: str, place: Place) -> float | None:
    if (text := getattr(entry, key)) is None:
        return None
    if not place.unit:
        raise TwinError(f"it joins two forces, so it takes no {key}. Set those of its section.")
    try:
        amount = quantity(text, _SI_UNITS[place.unit])
    except UnitError as error:
        raise TwinError(f"{key}: {error}") from None
    if amount <= 0 and key not in ("dead", "surfacing"):
        raise TwinError(f"{key}: write its size, above 0, whether it sags or hogs.")
    return amount


def _effect(twin: Twin, entry: EffectEntry, place: Place) -> Effect:
    whole, traffic = twin.bridge.reliability, twin.traffic

    def setting(key: str) -> Any:
        return getattr(whole, key) if getattr(entry, key) is None else getattr(entry, key)

    inspected, survived_on = (setting(x) and start_of(setting(x)) for x in _DATES)
    wear = Wear(
        setting("section_loss") or 0.0,
        setting("section_loss_per_year") or 0.0,
        setting("prestress_loss") or 0.0,
        inspected,
    )
    if wear.section_per_year and inspected is None:
        raise TwinError('section_loss_per_year counts from a date. Add "inspected".')
    survived = _amount(entry, "survived", place)
    if survived is None and whole.survived:
        vehicle = twin.bridge.loads.model(whole.survived).patterns[0].axles
        survived = place.line.largest(vehicle) * traffic.shares(place.kind)[0][0]
    if survived:
        _check_survived(place, survived)
    amplification = _ROAD_AMPLIFICATION
    if twin.bridge.traffic == "rail":
        amplification = max(map(traffic.impact, traffic.design))
    targets = {"tension": whole.service_target, "fatigue": whole.fatigue_target}
    target = _TARGETS[traffic.code_name] if whole.target is None else whole.target
    return Effect(
        name=entry.name,
        place=place,
        design=_amount(entry, "design_traffic", place) or traffic.effect(place.line, place.kind),
        dynamic=(whole.dynamic_amplification or amplification) - 1,
        scatter=_scatter(whole, entry, place.limit_state),
        target=targets.get(place.limit_state, target) if entry.target is None else entry.target,
        years=_SERVICE_YEARS if place.limit_state == "tension" else whole.reference_period,
        wear=wear,
        proof=(survived, survived_on) if survived else None,
        curve=entry.fatigue_category,
        prior_damage=entry.prior_damage,
    )


def _check_survived(place: Place, survived: float) -> None:
    """β takes any survived load as proof, so a slip in one would vouch for any traffic."""
    load, strength = place.dead + place.surfacing + survived, place.resistance - place.prestress
    if load > _MOST_SURVIVED * strength > 0:
        raise TwinError(
            f"the survived load, with the dead load, is {load / strength:.3g} times the "
            f"resistance. No more than {_MOST_SURVIVED:g} times can be true. Correct one of them."
        )


def _scatter(whole: Reliability, entry: EffectEntry, state: LimitState) -> dict[str, Scatter]:
    """The bridge's own resistance is one of strength, so cracking and fatigue do not take it."""
    found = _SCATTER | {"resistance": _RESISTANCES.get(state, _SCATTER["resistance"])}
    for name in Variables.model_fields:
        is_shared = name != "resistance" or state not in ("tension", "fatigue")
        for variables in [whole.variables] * is_shared + [entry.variables]:
            given = getattr(variables, name).model_dump(exclude_none=True)
            found[name] = found[name]._replace(**given)
    return found
