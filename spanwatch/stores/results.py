"""Reading the SQLite store, in the shapes of the JSON output."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.kinds import KINDS, Kind
from spanwatch.bridges.loading import parse_bridge
from spanwatch.errors import InputError
from spanwatch.records.findings import Alarm, Comparison, Passage, Series, Trace, join_traces
from spanwatch.records.packing import unpack
from spanwatch.records.times import format_time
from spanwatch.records.train_run import TrainRun
from spanwatch.stores.sqlite import FILE_NAME, LEARNING, RELIABILITY, SPEED, TWIN, open_results

_ALL = -1


def described_comparison(bridge: Bridge, comparison: Comparison) -> dict[str, Any]:
    kinds = {sensor.id: KINDS[sensor.kind] for sensor in bridge.sensors}

    def shown(pair: tuple[float, float | None], kind: Kind) -> dict[str, Any]:
        predicted, measured = (x and x / kind.shown.scale for x in pair)
        return {"predicted": predicted, "measured": measured, "unit": kind.shown_unit}

    sensors, deflections = comparison.sensors.items(), comparison.deflections.items()
    return {
        "id": comparison.id,
        "time": format_time(comparison.time_ns),
        "gross_kn": comparison.gross_n / 1e3,
        "lane": comparison.lane,
        "others": comparison.others,
        "amplification": comparison.amplification,
        "sensors": {key: shown(x, kinds[key]) for key, x in sensors if key in kinds},
        "deflections": {key: shown(x, KINDS["displacement"]) for key, x in deflections},
    }


def described_passage(bridge: Bridge, passage: Passage) -> dict[str, Any]:
    kinds = {sensor.id: KINDS[sensor.kind] for sensor in bridge.sensors}
    peaks = {
        sensor: {
            "min": low / kind.shown.scale,
            "max": high / kind.shown.scale,
            "unit": kind.shown_unit,
        }
        for sensor, (low, high) in passage.peaks.items()
        if (kind := kinds.get(sensor))
    }
    return {
        "id": passage.id,
        "start": format_time(passage.start_ns),
        "end": format_time(passage.end_ns),
        "complete": passage.complete,
        "speed_m_s": None,
        "axle_loads_kn": None,
        **(asdict(TrainRun()) | (passage.run or {}) if bridge.traffic == "rail" else {}),
        **(passage.weighed or {}),
        "peaks": peaks,
    }


class Results:
    def __init__(self, folder: Path) -> None:
        if not (folder / FILE_NAME).is_file():
            fix = f"Make one with `spanwatch replay BRIDGE FILE --store {folder}`, or `run`."
            raise InputError(f"{folder} holds no store. {fix}")
        self.folder = folder
        self.database = open_results(folder)
        self._parsed: dict[str, Bridge] = {}

    def close(self) -> None:
        self.database.close()

    def bridges(self) -> dict[str, Bridge]:
        rows = self.database.query("SELECT id, file FROM bridges ORDER BY rowid")
        for key, text in rows:
            if key + text not in self._parsed:
                self._parsed[key + text] = parse_bridge(text, str(self.database.path), key).bridge
        return {key: self._parsed[key + text] for key, text in rows}

    def extent(self, bridge: str) -> tuple[int, int] | None:
        """The times of the bridge's first and last data."""
        first = (
            "SELECT first_ns FROM traces WHERE bridge = ?1 AND series = 'signal' ORDER BY last_ns"
        )
        query = f"SELECT ({first} LIMIT 1), newest_ns FROM bridges WHERE id = ?1"
        rows = self.database.query(query, bridge)
        return rows[0] if rows and None not in rows[0] else None

    def weighed_extent(self, bridge: str) -> tuple[int, int] | None:
        """The times of its first and last vehicle."""
        vehicles = "(start_ns) FROM events WHERE bridge = ?1 AND kind = 'vehicle'"
        (row,) = self.database.query(
            f"SELECT (SELECT min{vehicles}), (SELECT max{vehicles})", bridge
        )
        return None if None in row else row

    def summary(self, bridge: Bridge) -> dict[str, Any]:
        """All that the store knows of a bridge, as `replay --json` prints it."""
        return {
            "bridge": bridge.id,
            "vehicles": self.count(bridge.id, "vehicle"),
            "rejected": self.rejected(bridge.id),
            "sensors": self.sensors(bridge),
            "passages": self.passages(bridge),
            "alarms": self.alarms(bridge.id),
            "twin": self.twin(bridge),
            "comparisons": self.comparisons(bridge),
            "reliability": self.reliability(bridge),
            "speed_advice": self.speed_advice(bridge),
            **self.learning(bridge),
        }

    def count(self, bridge: str, kind: str) -> int:
        query = "SELECT count(*) FROM events WHERE bridge = ? AND kind = ?"
        return int(self.database.query(query, bridge, kind)[0][0])

    def unanswered(self, bridge: str) -> int:
        """How many alarms of the higher level nobody has acknowledged, cleared or not."""
        query = (
            "SELECT count(*) FROM events WHERE bridge = ? AND kind = 'alarm' "
            "AND json_extract(fields, '$.level') = 'alarm' "
            "AND id NOT IN (SELECT alarm FROM acknowledgements WHERE level = 'alarm')"
        )
        return int(self.database.query(query, bridge)[0][0])

    def rejected(self, bridge: str) -> int:
        return int(
            self.database.query("SELECT count(*) FROM rejected WHERE bridge = ?", bridge)[0][0]
        )

    def sensors(self, bridge: Bridge) -> dict[str, dict[str, Any]]:
        totals = dict(
            self.database.query("SELECT id, totals FROM sensors WHERE bridge = ?", bridge.id)
        )
        unheard = '{"status": "silent", "samples": 0}'
        return {each.id: json.loads(totals.get(each.id, unheard)) for each in bridge.sensors}

    def twin(self, bridge: Bridge) -> list[dict[str, Any]]:
        return list(self._of_structure(bridge, TWIN) or ())

    def reliability(self, bridge: Bridge) -> dict[str, Any] | None:
        """None until a vehicle has been weighed."""
        found = self._of_structure(bridge, RELIABILITY)
        return dict(found) if found and "effects" in found else None

    def speed_advice(self, bridge: Bridge) -> dict[str, Any] | None:
        """None until a train has crossed."""
        found = self._of_structure(bridge, SPEED)
        return dict(found) if found and bridge.traffic == "rail" else None

    def learning(self, bridge: Bridge) -> dict[str, Any]:
        """The tracked modes, the baseline, a departure's diagnosis and the updated twin."""
        found: dict[str, Any] = {"modes": [], "baseline": None, "diagnosis": None, "updated": None}
        found |= {"hangers": [], **(self._totals(bridge, LEARNING) or {})}
        return found if bridge.structure else found | {"updated": None, "hangers": []}

    def comparisons(self, bridge: Bridge, newest: int = _ALL) -> list[dict[str, Any]]:
        events = self._newest_events(bridge.id, "comparison", newest).values()
        return [described_comparison(bridge, Comparison(**fields)) for fields in events]

    def passages(self, bridge: Bridge, newest: int = _ALL) -> list[dict[str, Any]]:
        events = self._newest_events(bridge.id, "passage", newest).values()
        return [described_passage(bridge, Passage(**fields)) for fields in events]

    def alarms(self, bridge: str, newest: int = _ALL) -> list[dict[str, Any]]:
        """The `newest` alarms and all open ones, in the order in which they were raised."""
        events = self._newest_events(bridge, "alarm", newest)
        query = (
            "SELECT id, fields FROM events INDEXED BY events_open "
            "WHERE bridge = ? AND end_ns IS NULL"
        )
        events |= {key: json.loads(fields) for key, fields in self.database.query(query, bridge)}
        alarms = [Alarm(**fields) for fields in events.values()]
        alarms.sort(key=lambda alarm: (alarm.raised_ns, alarm.rule, alarm.sensor or ""))
        return [self._describe(alarm) for alarm in alarms]

    def alarm(self, key: str) -> Alarm | None:
        rows = self.database.query("SELECT fields FROM events WHERE id = ? AND kind = 'alarm'", key)
        return Alarm(**json.loads(rows[0][0])) if rows else None

    def acknowledgement(self, alarm: Alarm) -> dict[str, Any] | None:
        """Who answered the alarm at its present level."""
        query = "SELECT time_ns, who, why FROM acknowledgements WHERE alarm = ? AND level = ?"
        for time_ns, who, why in self.database.query(query, alarm.id, alarm.level):
            return {"time": format_time(time_ns), "by": who, "note": why}
        return None

    def acknowledge(
        self, alarm: str, time_ns: int, who: str, why: str, *, with_repeats: bool = False
    ) -> list[Alarm]:
        """Note who answered an alarm at its present level. The first answer stands.

        Returns that alarm, if there is one, and then its repeats: the others of its bridge and
        rule that waited for an answer, and are of no higher level.
        """
        with self.database.transaction() as sql:
            if not (named := self.alarm(alarm)):
                return []
            answered = [named, *(self._repeats(named) if with_repeats else ())]
            rows = ((each.id, each.level, time_ns, who, why) for each in answered)
            sql.executemany("INSERT OR IGNORE INTO acknowledgements VALUES (?, ?, ?, ?, ?)", rows)
            return answered

    def series(
        self, bridge: str, series: Series, start_ns: int, end_ns: int, step_ns: int = 1
    ) -> dict[str, Trace]:
        """Each sensor's lowest and highest value in each step of time that has data."""
        # A trace that is shorter than a step is served from its extremes, without its points.
        query = (
            "SELECT sensors, first_ns, extremes, iif(last_ns - first_ns < ?5 "
            "AND first_ns >= ?3 AND last_ns <= ?4, NULL, points) FROM traces "
            "WHERE bridge = ?1 AND series = ?2 AND last_ns >= ?3 AND first_ns <= ?4"
        )
        groups: dict[str, list[Trace]] = {}
        with self.database.rows(query, bridge, series, start_ns, end_ns, step_ns) as rows:
            for sensors, first_ns, extremes, points in rows:
                if points:
                    times_ns, lows, highs = unpack(points).values()
                else:
                    times_ns, (lows, highs) = np.array([first_ns]), unpack(extremes)[:, None]
                inside = (times_ns >= start_ns) & (times_ns <= end_ns)
                if inside.any():
                    steps_ns = np.maximum(times_ns[inside] // step_ns * step_ns, start_ns)
                    highs = lows if highs is None else highs
                    parts = groups.setdefault(sensors, [])
                    parts.append(Trace(series, (), steps_ns, lows[inside], highs[inside]))
                    if len(parts) > 500 or len(steps_ns) > 2000:
                        parts[:] = [join_traces(parts)]
        by_sensor: dict[str, list[Trace]] = {}
        for sensors, parts in groups.items():
            trace = join_traces(parts)
            highs = trace.values if trace.highs is None else trace.highs
            for at, sensor in enumerate(json.loads(sensors)):
                alone = Trace(series, (sensor,), trace.times_ns, trace.values[:, at], highs[:, at])
                by_sensor.setdefault(sensor, []).append(alone)
        return {sensor: join_traces(parts) for sensor, parts in by_sensor.items()}

    def _of_structure(self, bridge: Bridge, key: str) -> Any:
        return self._totals(bridge, key) if bridge.structure else None

    def _totals(self, bridge: Bridge, key: str) -> Any:
        query = "SELECT totals FROM sensors WHERE bridge = ? AND id = ?"
        rows = self.database.query(query, bridge.id, key)
        return json.loads(rows[0][0]) if rows else None

    def _newest_events(self, bridge: str, kind: str, count: int) -> dict[str, Any]:
        query = (
            "SELECT id, fields FROM events WHERE bridge = ? AND kind = ? "
            "ORDER BY start_ns DESC LIMIT ?"
        )
        rows = self.database.query(query, bridge, kind, count)
        return {key: json.loads(fields) for key, fields in reversed(rows)}

    def _repeats(self, alarm: Alarm) -> list[Alarm]:
        query = (
            "SELECT fields FROM events WHERE bridge = ? AND kind = 'alarm' AND id != ? "
            "AND json_extract(fields, '$.rule') = ? "
            "AND json_extract(fields, '$.level') IN ('warning', ?) ORDER BY start_ns"
        )
        rows = self.database.query(query, alarm.bridge, alarm.id, alarm.rule, alarm.level)
        alike = (Alarm(**json.loads(fields)) for (fields,) in rows)
        return [each for each in alike if not self.acknowledgement(each)]

    def _describe(self, alarm: Alarm) -> dict[str, Any]:
        return alarm.described() | {"acknowledged": self.acknowledgement(alarm)}
