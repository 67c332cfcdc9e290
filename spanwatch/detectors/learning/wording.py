"""What the baseline's alarms say."""

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.review import Review
from spanwatch.learning.diagnosis import Diagnosis
from spanwatch.models.arrays import Ints
from spanwatch.records.findings import Alarm, Category, beyond

ACCEPT = "After works, accept the new state with `since` under [baseline]."
RENEW = "Once it is mended or replaced, give it `renewed` in the bridge file."
# A departure of this many limits is an alarm, and a smaller one a warning.
_ALARM = 2.0
# Beyond what was learned by this much, the weather is called outside it.
OUTSIDE_K = 1.0


def departure_alarm(
    bridge: Bridge,
    time_ns: int,
    review: Review,
    diagnosis: Diagnosis,
    columns: Ints,
    sensor: str | None,
) -> Alarm:
    """Of the readings in these columns. With a `sensor`, it is that sensor's fault."""
    worst = int(columns[review.scores[columns].argmax()])
    is_step = not abs(review.drift.scores[worst]) > abs(review.step.scores[worst])
    is_step = is_step and bool(abs(review.step.scores[worst]) > 1)
    chart, feature = review.step if is_step else review.drift, review.features[worst]
    unit, scale = feature.unit
    if feature.kind == "frequency":
        unit, scale = "%", float(review.baseline.means[worst]) / 100
    change, limit = (
        float(chart.residuals[worst] / scale),
        float(f"{chart.limits[worst] / scale:.3g}"),
    )
    cause, rate = diagnosis.causes[0], bridge.baseline.false_alarms_a_year
    category: Category = "sensor" if sensor else "structure"
    if not sensor and not diagnosis.is_structural and cause.kind == "standing load":
        category = "traffic"
    others = len(columns) - 1
    sentences = [
        f"Over the last {'day' if is_step else 'two weeks'}, the {feature.label} lay "
        f"{beyond(abs(change), limit)} {unit} {'above' if change > 0 else 'below'} its baseline, "
        f"where {limit:g} {unit} is the limit in this weather.",
        f"{others} other reading{'s are' if others > 1 else ' is'} out too." * bool(others),
        diagnosis.summary,
        outside_note(review) or "",
    ]
    return Alarm(
        bridge=bridge.id,
        rule="sensor_drift" if sensor else "baseline_step" if is_step else "baseline_drift",
        category=category,
        sensor=sensor,
        level="alarm" if category == "structure" and abs(change) >= _ALARM * limit else "warning",
        raised_ns=time_ns,
        value=change,
        limit=limit if change > 0 else -limit,
        unit=unit,
        clause=f"the baseline, at {rate:g} false alarms a year",
        message=" ".join(filter(None, sentences)),
        action=f"{diagnosis.inspect} {RENEW if sensor else ACCEPT}",
    )


def thermometer_alarm(bridge: Bridge, time_ns: int, review: Review) -> Alarm:
    error_k, names = review.thermometer_error_k or 0.0, thermometers(bridge)
    return Alarm(
        bridge=bridge.id,
        rule="sensor_drift",
        category="sensor",
        sensor=names[0] if len(names) == 1 else None,
        level="warning",
        raised_ns=time_ns,
        value=error_k,
        unit="K",
        message=f"The temperature reads {abs(error_k):.1f} K {'above' if error_k > 0 else 'below'} "
        "what the other sensors tell. They are held against each other meanwhile.",
        action="Check the thermometers, and whether one has come loose or stands in the sun.",
    )


def outside_note(review: Review) -> str | None:
    if review.beyond_k < OUTSIDE_K:
        return None
    if review.warmth_c is None or not (learned := review.baseline.range_c):
        return "The season lies outside what the baseline has learned, so its limits are wider."
    if learned[0] <= review.warmth_c <= learned[1]:
        return (
            f"Most readings were not learned at {review.warmth_c:.1f} °C, so the limits are wider."
        )
    return (
        f"The day's {review.warmth_c:.1f} °C lies outside the learned {learned[0]:.1f} to "
        f"{learned[1]:.1f} °C, so the limits are wider."
    )


def thermometers(bridge: Bridge) -> list[str]:
    """Those on the deck, if the file says which those are."""
    found = [each for each in bridge.sensors if each.kind == "temperature"]
    return [each.id for each in [each for each in found if each.role] or found]
