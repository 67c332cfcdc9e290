"""One bridge's findings as points, such that writing them again, or late, does no harm."""

import html
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import get_args

from spanwatch.bridges.bridge import Bridge
from spanwatch.records.findings import (
    Alarm,
    Comparison,
    Finding,
    LearningTotals,
    Passage,
    Pulse,
    Rejected,
    ReliabilityTotals,
    Series,
    SpeedTotals,
    Totals,
    Trace,
    TwinTotals,
    identify,
)
from spanwatch.records.inputs import Vehicle
from spanwatch.records.times import SECOND
from spanwatch.stores.condition import CONDITION_CODES, STATUS_CODES, condition
from spanwatch.stores.influx.learning import detail_points, learning_points
from spanwatch.stores.influx.lines import Tags, line, trace_lines
from spanwatch.stores.influx.railway import advice_point, curve_points, run_fields
from spanwatch.stores.influx.reliability import Point, plot_points, reliability_points
from spanwatch.stores.influx.weighing import weight_fields
from spanwatch.twin.lines import limit_lines

FORMAT = 1
THRESHOLD_EVERY_S = 10

_HISTOGRAM_EVERY_NS = 600 * SECOND
_MILLISECOND = SECOND // 1000


class Points:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._kinds: dict[str, str] = {sensor.id: sensor.kind for sensor in bridge.sensors}
        charts = {series: {series} for series in get_args(Series)} | {
            "signal": set(self._kinds.values())
        }
        self._thresholds = {
            series: [(chart, each) for chart in keys for each in limit_lines(bridge, chart)]
            for series, keys in charts.items()
        }
        self._drawn_slots: dict[str, int] = {}
        self._histograms_of: tuple[int, int | None] = (0, None)
        self._plotted: dict[type, list[Point]] = {}

    def lines(self, findings: Sequence[Finding]) -> Iterator[str]:
        for finding in findings:
            if isinstance(finding, Trace):
                kinds = [self._kinds.get(sensor) for sensor in finding.sensors]
                yield from trace_lines(self._bridge.id, finding, kinds)
                yield from self._threshold_lines(finding)
            elif isinstance(finding, Alarm):
                yield self._alarm(finding)
            elif isinstance(finding, Passage):
                yield from self._passage(finding)
            elif isinstance(finding, Comparison):
                yield from self._comparison(finding)
            elif isinstance(finding, Vehicle):
                yield self._vehicle(finding)
            elif isinstance(finding, Rejected):
                fields = {key: getattr(finding, key) for key in ("offset", "where", "reason")}
                yield self._line("rejected", {}, fields, _apart(finding.time_ns, finding.offset))
            elif isinstance(finding, Pulse):
                yield from self._report(finding, findings)

    def _line(self, measurement: str, tags: Tags, fields: dict[str, object], time_ns: int) -> str:
        return line(measurement, {"bridge": self._bridge.id, **tags}, fields, time_ns)

    def _threshold_lines(self, trace: Trace) -> Iterator[str]:
        """The limits beside the data, so that a chart shows those that held at the time."""
        if not (thresholds := self._thresholds.get(trace.series)):
            return
        every_ns = THRESHOLD_EVERY_S * SECOND
        for slot in dict.fromkeys((trace.times_ns // every_ns).tolist()):
            if slot != self._drawn_slots.get(trace.series):
                self._drawn_slots[trace.series] = slot
                for chart, each in thresholds:
                    tags, value = {"chart": chart, "label": each.label}, each.value + each.zero
                    yield self._line("threshold", tags, {"value": value}, slot * every_ns)

    def _alarm(self, alarm: Alarm) -> str:
        """Fields outlive a write that lacks them, so `json_cleared` survives a stale write."""
        tags = {key: getattr(alarm, key) for key in ("rule", "category", "sensor", "subject")}
        fields = {key: value for key, value in alarm.described().items() if key not in tags}
        fields["demands"] = json.dumps(alarm.demands, ensure_ascii=False) if alarm.demands else None
        whole = json.dumps(asdict(alarm), ensure_ascii=False)
        is_open = alarm.cleared_ns is None
        fields |= {"open": is_open, "cleared_ns": alarm.cleared_ns}
        # Grafana takes an annotation's text for markup.
        fields["message_html"] = html.escape(alarm.message)
        fields["json_open" if is_open else "json_cleared"] = whole
        return self._line("alarm", tags, fields, alarm.raised_ns)

    def _passage(self, passage: Passage) -> Iterator[str]:
        fields: dict[str, object] = {
            "id": passage.id,
            "end_ns": passage.end_ns,
            "duration_s": (passage.end_ns - passage.start_ns) / SECOND,
            "complete": passage.complete,
            **run_fields(passage.run),
            **weight_fields(passage.weighed),
        }
        yield self._line("passage", {}, fields, passage.start_ns)
        for sensor, (low, high) in passage.peaks.items():
            tags = {"sensor": sensor, "kind": self._kinds.get(sensor)}
            yield self._line("passage_peak", tags, {"min": low, "max": high}, passage.start_ns)

    def _comparison(self, comparison: Comparison) -> Iterator[str]:
        time_ns = _apart(comparison.time_ns, int(comparison.id, 16))
        for tag, pairs in (("sensor", comparison.sensors), ("span", comparison.deflections)):
            for name, (predicted, measured) in pairs.items():
                tags = {
                    tag: name,
                    "kind": self._kinds.get(name) if tag == "sensor" else "deflection",
                }
                fields = {
                    "predicted": predicted,
                    "measured": measured,
                    "gross_kn": comparison.gross_n / 1e3,
                }
                yield self._line(
                    "comparison", tags, {**fields, "others": comparison.others}, time_ns
                )

    def _vehicle(self, vehicle: Vehicle) -> str:
        loads_kn = [load / 1e3 for load in vehicle.axle_loads_n]
        fields: dict[str, object] = {
            "time_ns": vehicle.time_ns,
            "gross_kn": sum(loads_kn),
            "heaviest_axle_kn": max(loads_kn),
            "axles": len(loads_kn),
            "axle_loads_kn": json.dumps(loads_kn),
            "axle_spacings_m": json.dumps(vehicle.axle_spacings_m),
            "speed_m_s": vehicle.speed_m_s,
            "lane": vehicle.lane,
        }
        mark = int(identify(*vars(vehicle).values()), 16)
        return self._line("vehicle", {}, fields, _apart(vehicle.time_ns, mark))

    def _report(self, pulse: Pulse, findings: Sequence[Finding]) -> Iterator[str]:
        """Dated by the wall clock, so that a monitor that stops leaves no current state behind."""
        totals = {each.sensor: each.values for each in findings if isinstance(each, Totals)}
        written_ns, newest_ns = self._histograms_of
        is_due = pulse.is_paused or abs(pulse.time_ns - written_ns) > _HISTOGRAM_EVERY_NS
        if has_histograms := is_due and newest_ns != pulse.newest_ns:
            self._histograms_of = pulse.time_ns, pulse.newest_ns if pulse.is_paused else None
        for sensor, values in totals.items():
            fields = {"code": STATUS_CODES.get(values.get("status", "")), **values}
            tags, bins = {"sensor": sensor, "kind": fields.pop("kind")}, fields.pop("histogram", [])
            yield self._line("sensor", tags, fields, pulse.time_ns)
            if bins and has_histograms:
                yield self._line("histogram", tags, {"bins": json.dumps(bins)}, pulse.time_ns)

        for quantities in (each.quantities for each in findings if isinstance(each, TwinTotals)):
            for quantity in quantities:
                tags = {"quantity": quantity["name"], "rule": quantity["rule"]}
                fields = {key: x for key, x in quantity.items() if key not in ("name", "rule")}
                yield self._line("twin", tags, fields, pulse.time_ns)

        for each in findings:
            if isinstance(each, ReliabilityTotals):
                points, plot = list(reliability_points(each.values)), plot_points(each.values)
            elif isinstance(each, SpeedTotals):
                points, plot = [advice_point(each.values)], list(curve_points(each.values))
            elif isinstance(each, LearningTotals):
                points, plot = list(learning_points(each.values)), list(detail_points(each.values))
            else:
                continue
            if plot != self._plotted.get(type(each)):
                self._plotted[type(each)], points = plot, points + plot
            for measurement, tags, fields, earlier_ns in points:
                yield self._line(measurement, tags, fields, pulse.time_ns - earlier_ns)

        recent = [each for each in findings if isinstance(each, Alarm)]
        alarms = [alarm for alarm in recent if alarm.cleared_ns is None]
        age_s = None if pulse.newest_ns is None else (pulse.time_ns - pulse.newest_ns) / SECOND
        statuses = [values.get("status") for values in totals.values()]
        word = condition(self._bridge, age_s, [(a.category, a.level) for a in alarms], statuses)
        report: dict[str, object] = {
            "format": FORMAT,
            "name": self._bridge.name,
            "condition": word,
            "code": CONDITION_CODES[word],
            "open_alarms": sum(alarm.level == "alarm" for alarm in alarms),
            "open_warnings": sum(alarm.level == "warning" for alarm in alarms),
            # With those just cleared, which in a file's worth of data were never seen open.
            "recent_alarms": sum(alarm.level == "alarm" for alarm in recent),
            "recent_warnings": sum(alarm.level == "warning" for alarm in recent),
            "sensors": len(statuses),
            "sensors_ok": statuses.count("ok"),
            "newest_ns": pulse.newest_ns,
            "age_s": age_s,
            "lag_s": pulse.lag_s,
        }
        yield self._line("bridge", {}, report, pulse.time_ns)


def _apart(time_ns: int, mark: int) -> int:
    """Points with one time overwrite each other, so events differ within their millisecond."""
    return time_ns // _MILLISECOND * _MILLISECOND + mark % _MILLISECOND
