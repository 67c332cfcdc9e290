"""The effects' assessments as one result, with what an engineer must know to read it."""

import math
from collections.abc import Iterator

from spanwatch.models.shapes import GRAVITY
from spanwatch.records.times import DAY, SECOND, format_time
from spanwatch.reliability.amplification import Amplification
from spanwatch.reliability.assessment import Assessed, Json
from spanwatch.reliability.drift import Drift
from spanwatch.reliability.loading import Loading
from spanwatch.reliability.site import (
    FEWEST_DAYS,
    fewest_vehicles,
    flow_of,
    lane_doubt,
    observed_days,
    trucks_per_day,
)
from spanwatch.reliability.tally import CLASSES, Tally

# From the worst.
STATUSES = ("below target", "in doubt", "not known", "not enough data", "no resistance", "ok")

# The curves of a chart of β, with the key of each.
CURVES = {"β": "beta", "5 %": "beta_low", "95 %": "beta_high", "target": "target"}
CURVES["prior"] = "prior_beta"

# A resistance, over the dead load and the design load together.
_WEAKEST, _STRONGEST = 0.3, 30.0


def summary(
    loading: Loading, tally: Tally, measured: Amplification, drift: Drift, found: list[Assessed]
) -> Json:
    """An effect without a resistance sets the status only if none has one.

    A scale or a count of lanes in doubt leaves the bridge in doubt.
    """
    bridge, days, effects = loading.twin.bridge, tally.days, [each.described for each in found]
    statuses = [each["status"] for each in effects]
    statuses = [each for each in statuses if each != "no resistance"] or ["no resistance"]
    doubt = lane_doubt(loading, tally)
    if set(statuses) == {"ok"} and (drift.described()["scale_notes"] or doubt):
        statuses = ["in doubt"]
    limits = [x["weight_limit_kn"] for x in effects if x["weight_limit_kn"] is not None]
    first = loading.effects[0]
    dynamic = measured.update(first.scatter["dynamic"].about(first.dynamic))
    return {
        "status": min(statuses, key=STATUSES.index),
        "governing": (governing(found) or found[0]).effect.name,
        "vehicles": tally.vehicles,
        "trucks": int(days[:, 1].sum()),
        "from": format_time(days[0, 2]) if len(days) else None,
        "until": format_time(days[-1, 3]) if len(days) else None,
        "observed_days": observed_days(days),
        "trucks_per_day": trucks_per_day(bridge, days, tally.unweighed),
        "dynamic_amplification": 1 + dynamic.mean,
        "dynamic_deviation": dynamic.deviation,
        "dynamic_measurements": measured.count,
        "weight_limit_kn": min(limits, default=None),
        "notes": list(_notes(loading, tally, found, doubt)),
        "effects": effects,
    }


def governing(found: list[Assessed], family: str = "ultimate") -> Assessed | None:
    """The effect that is least above its target, by the prior where there is no more."""

    def reserve(each: Assessed) -> float:
        betas = (each.described[key] for key in ("beta", "prior_beta"))
        return round(next((x for x in betas if x is not None), math.inf) - each.effect.target, 6)

    members = [x for x in found if x.effect.family == family and reserve(x) < math.inf]
    return min(members, key=reserve, default=None)


def _notes(
    loading: Loading, tally: Tally, found: list[Assessed], doubt: str | None
) -> Iterator[str]:
    yield from _notes_on_count(loading, tally, found)
    yield from _notes_on_resistances(found)
    yield from _notes_on_dates(loading, tally)
    if doubt:
        yield doubt
    if missed := tally.unweighed / (1 + tally.unweighed):
        yield (
            f"The bridge could not weigh {100 * missed:.0f} % of the trucks. They are counted, but "
            "many of them met another truck, so meetings are too rare here and β may be too high."
        )
    if any(each.is_lifted for each in found):
        yield (
            "Trucks met with loads that chance does not explain, as in convoys or when vehicles "
            "are recorded twice. The tail is raised to them, and its band is too narrow."
        )
    if loading.queue:
        yield f"A queue of {loading.queue / 1e3:g} kN/m in each lane is added to the vehicles."
    sites = [each.site for each in found if each.site.has_enough]
    if apart := {x for site in sites for x in site.series.peaks.times_ns[: site.isolated]}:
        yield (
            "Far above all others, and so left out of the tail: the vehicles at "
            f"{', '.join(map(format_time, sorted(apart)))}. If real, check them as permits."
        )
    if special := max((site.special for site in sites), default=0):
        yield (
            f"The tail rests on {special} vehicles that stand above the rest, like special "
            "transports. They count as running freely in traffic."
        )
    if sites and (flow := flow_of(loading, tally)).is_spread:
        yield "All vehicles came in one lane. For meetings, half of them count as in another."
    if sites and flow.timed < 0.5:
        yield "The times are too coarse to show meetings, so those count as coming by chance."
    if any(each.described["has_risen"] for each in found):
        yield "Heavy loads have become more frequent within the window."
    if any(each.described["damage_per_year"] == 0 for each in found):
        yield "A detail that takes no damage from this traffic has no β from it."
    if any(each.effect.curve and each.described["target_year"] for each in found):
        yield (
            "A detail's β counts the damage of the whole period to come. Its year is when the "
            "damage done by then takes β below the target."
        )


def _notes_on_dates(loading: Loading, tally: Tally) -> Iterator[str]:
    settings, days = loading.twin.bridge.reliability, tally.days
    if settings.since:
        yield f"Trucks before {settings.since} are left out, by since under [reliability]."
    if len(days) and (days[-1, 3] - days[0, 2]) > 1.25 * settings.window * SECOND + 2 * DAY:
        yield (
            f"The window skips times without trucks, so it holds those from "
            f"{format_time(days[0, 2])[:10]} to {format_time(days[-1, 3])[:10]}. Check those "
            "dates, and give since under [reliability] to leave old trucks out."
        )


def _notes_on_resistances(found: list[Assessed]) -> Iterator[str]:
    if not any(each.effect.has_resistance for each in found):
        yield "β needs a resistance. Give one under [[effects]]."
    for effect in (x.effect for x in found if x.effect.family == "ultimate"):
        place = effect.place
        ratio = place.resistance / (abs(place.dead + place.surfacing) + effect.design or math.nan)
        if ratio < _WEAKEST or ratio > _STRONGEST:
            yield f"The resistance of {effect.name} is {ratio:.3g} times its load. Check its unit."
    if proven := [x.effect.name for x in found if x.effect.proof and not x.effect.curve]:
        yield (
            f"The survived load in the bridge file counts for β of {', '.join(proven)}, but not "
            "for the needed resistance."
        )
    limited = [x.described for x in found if x.described["weight_limit_kn"] is not None]
    if worst := min(limited, key=lambda x: x["weight_limit_kn"], default=None):
        limit = worst["weight_limit_kn"]
        target = f"the target of {worst['name']}"
        posted = f"A limit of {limit:.0f} kN ({limit / GRAVITY:.1f} t) on gross weight"
        yield f"{posted if limit else 'No weight limit'} would restore {target}."
        heaviest = max(CLASSES[x.site.series.ratios > 0].max(initial=0.0) for x in found)
        if 1e3 * limit > heaviest:
            yield "No truck was that heavy yet. The limit bars rare ones that the tail expects."


def _notes_on_count(loading: Loading, tally: Tally, found: list[Assessed]) -> Iterator[str]:
    bridge, days = loading.twin.bridge, observed_days(tally.days)
    count, given = min(each.site.count for each in found), bridge.reliability.trucks_per_day
    if count < (fewest := fewest_vehicles(bridge)):
        yield f"Not enough data: β needs {fewest} trucks or trains, and there are {count}."
    elif any(each.described["status"] == "not enough data" for each in found):
        yield f"Not enough data: daily maxima need {FEWEST_DAYS} days."
    elif not given and days < 7:
        yield "The count of trucks rests on less than a week."
    elif not given and bridge.traffic == "road" and count < 100 * days:
        yield "So few trucks a day may be a sample. If so, give trucks_per_day."
