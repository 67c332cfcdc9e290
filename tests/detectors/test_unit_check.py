import numpy as np
import pytest

from spanwatch.detectors.single_gauge import SingleGauge
from spanwatch.models.rainflow import Detail
from spanwatch.records.packing import pack, unpack
from spanwatch.stream.monitor import Monitor
from tests.rig import (
    Outcome,
    block_of,
    bridge_with,
    burst,
    cut,
    feed,
    hump,
    noise,
    seconds,
    watch_blocks,
)

TIMES = seconds(16)
MICROSTRAIN = noise(TIMES, 0.3) + hump(TIMES, 8, 2, 150)
M_S2 = noise(TIMES, 0.004) + burst(TIMES, 8, 4, 6, 1.0)
MM = noise(TIMES, 0.01) + hump(TIMES, 8, 2, 5)
CELSIUS = 20 + noise(TIMES, 0.02)
LIMITS = {"strain": "300 ue", "displacement": "20 mm", "force": "500 kN"}


def declared(kind, unit, **keys):
    limits = {"limits": {"alarm_above": LIMITS[kind]}} if kind in LIMITS else {}
    return bridge_with({"id": "s", "kind": kind, "unit": unit, **limits, **keys})


def read(bridge, numbers, rate=100, start_s=0.0):
    return block_of(bridge, bridge.sensors[0].to_si.to_si(numbers), rate=rate, start_s=start_s)


@pytest.mark.parametrize(
    ("kind", "unit", "numbers", "rate", "likely"),
    [
        ("strain", "m/m", MICROSTRAIN, 100, "microstrain"),
        ("strain", "m/m", MICROSTRAIN[:40] + 40, 1 / 600, "microstrain"),
        ("strain", "ue", MICROSTRAIN * 1e-6, 100, "m/m"),
        ("strain", "ue", np.round(MICROSTRAIN * 500), 100, "counts"),
        ("acceleration", "g", M_S2 + 9.81, 100, "m/s^2"),
        ("acceleration", "g", M_S2 * 102, 100, "mg"),
        ("acceleration", "m/s^2", M_S2 / 9.81 + 1, 100, "g"),
        ("displacement", "m", MM, 100, "mm"),
        ("force", "kN", 233e3 + 2e3 * MM, 100, "N"),
        ("temperature", "degC", CELSIUS[:40] + 273.15, 1 / 600, "K"),
        ("temperature", "degC", CELSIUS[:40] * 1.8 + 32, 1 / 600, "degF"),
    ],
)
def test_a_wrong_unit_is_one_warning_that_names_the_right_one(kind, unit, numbers, rate, likely):
    bridge = declared(kind, unit)
    outcome = watch_blocks(bridge, [read(bridge, numbers, rate)])
    (alarm,) = outcome.alarms
    assert (alarm.rule, alarm.category, alarm.level) == ("sensor_unit", "sensor", "warning")
    assert alarm.action.startswith(f'Write unit = "{likely}"')
    assert outcome.sensors["s"]["status"] != "ok"


@pytest.mark.parametrize(
    ("kind", "unit", "numbers", "keys"),
    [
        ("acceleration", "g", 0.8 * np.sin(31 * TIMES), {}),
        ("acceleration", "g", 1 + np.convolve(noise(TIMES, 0.2), np.hanning(7), "same"), {}),
        ("acceleration", "g", M_S2 / 9.81 + noise(TIMES, 2.0) * (TIMES > 2), {"despike": False}),
        ("strain", "m/m", 1e-6 * (MICROSTRAIN + hump(TIMES, 0, 2, 1800)), {}),
        ("displacement", "m", 1e-3 * (MM + hump(TIMES, 1, 30, 2500)), {}),
        ("force", "kN", 1500 - hump(TIMES, 0, 4, 1500), {"limits": {"alarm_below": "10 kN"}}),
        ("strain", "mm/m", MICROSTRAIN, {"unit_check": False, "despike": False}),
    ],
)
def test_a_real_event_raises_its_alarm_even_at_the_start(kind, unit, numbers, keys):
    bridge = declared(kind, unit, **keys)
    outcome = watch_blocks(bridge, [read(bridge, numbers)])
    assert "sensor_unit" not in outcome.rules
    assert "structure" in {alarm.category for alarm in outcome.alarms}


def test_the_verdict_does_not_depend_on_cuts_or_restarts():
    sensors = ({"id": x, "kind": "acceleration", "unit": "g"} for x in ("wrong", "right"))
    bridge = bridge_with(*sensors)
    block = block_of(bridge, M_S2 * 1000, M_S2 * 5)
    whole = watch_blocks(bridge, [block])
    parts = watch_blocks(bridge, cut(block, [1, 2, 499, 503, 900]), restarts=True)
    assert whole.rules == ["sensor_unit", "deck_acceleration"]
    assert (parts.alarms, parts.sensors) == (whole.alarms, whole.sensors)


def test_mending_the_unit_clears_the_warning():
    wrong, right = declared("strain", "m/m"), declared("strain", "ue")
    outcome = Outcome().take(feed(monitor := Monitor(wrong), [read(wrong, MICROSTRAIN)]))
    assert outcome.alarms[0].cleared_ns is None
    outcome.take(feed(Monitor(right, monitor.state()), [read(right, MICROSTRAIN, start_s=16)]))
    assert [alarm.cleared_ns is None for alarm in outcome.alarms] == [False]
    assert outcome.sensors["s"]["status"] == "ok"


def test_a_checkpoint_without_the_check_restores():
    bridge = declared("strain", "ue")
    feed(monitor := Monitor(bridge), [read(bridge, MICROSTRAIN)])
    state = unpack(monitor.state())
    del state["parts"]["timeline"]["units"], state["parts"]["health"]["doubts"]
    later = feed(Monitor(bridge, pack(state)), [read(bridge, MICROSTRAIN, start_s=16)])
    assert Outcome().take(later).sensors["s"]["samples"] == 2 * len(TIMES)


@pytest.mark.parametrize(("unit", "scale", "is_doubted"), [("m/m", 1.0, True), ("ue", 1e-6, False)])
def test_a_single_gauge_tells_of_its_unit(unit, scale, is_doubted):
    gauge = SingleGauge(Detail(200e9 * scale, None, 1.0, 0.0), scale, unit)
    gauge.add(0, 100.0, MICROSTRAIN)
    gauge.finish()
    assert ("probably in microstrain" in (gauge.unit_warning() or "")) == is_doubted
