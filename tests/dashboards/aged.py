"""An arch with a month of slow readings that end now, and a deck that hums."""

import time

import numpy as np
from scipy.signal import lfilter

from spanwatch.bridges.loading import load_bridge
from spanwatch.records.times import DAY, SECOND, format_time
from spanwatch.twin.twin import twin_of

SENSORS = """
[[sensors]]
id = "first <b>mode"
kind = "frequency"
unit = "Hz"
[[sensors]]
id = "hanger"
kind = "frequency"
unit = "Hz"
member = "hanger 1.4"
[[sensors]]
id = "deck"
kind = "temperature"
unit = "degC"
"""


def _write(path, heading, times_ns, *columns):
    rows = zip(map(format_time, times_ns.tolist()), *(x.round(5) for x in columns), strict=True)
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows), ""]))
    return path


def aged_arch(folder):
    """Its first frequency falls by 3 % in the last four days. Returns its file and its readings."""
    file, random = load_bridge("arch-piled"), np.random.default_rng(0)
    days = np.arange(-32 * 4, 1) / 4
    times_ns = time.time_ns() // SECOND * SECOND + (days * DAY).astype(np.int64)
    celsius = 15 + 4 * np.sin(2 * np.pi * days) + 3 * np.sin(days)
    weather = 1 - 5e-4 * (celsius - 15) + 5e-4 * random.standard_normal((2, len(days)))
    first_hz = twin_of(file.bridge).bending_frequencies[0] * np.where(days > -4, 0.97, 1)
    text = file.text.split("[[sensors]]")[0].replace('"arch-piled"', '"aged"')
    text += f"[baseline]\nuntil = {format_time(int(times_ns[17 * 4]))}\n{SENSORS}"
    (bridge := folder / "aged.toml").write_text(text)
    columns = first_hz * weather[0], 7.7 * weather[1], celsius
    return bridge, _write(folder / "aged.csv", "time,first <b>mode,hanger,deck", times_ns, *columns)


def humming_deck(folder):
    """An hour of one mode at 2 Hz with 2 % of damping."""
    text = 'traffic = "road"\n[[sensors]]\nid = "deck"\nkind = "acceleration"\nunit = "m/s^2"\n'
    (bridge := folder / "humming.toml").write_text(text)
    pole = np.exp(2 * np.pi * 2 / 10 * (-0.02 + 1j))
    forces = 1e-3 * np.random.default_rng(0).standard_normal(36000)
    times_ns = time.time_ns() // SECOND * SECOND + np.arange(-36000, 0) * (SECOND // 10)
    motion = lfilter([1], np.poly([pole, pole.conjugate()]).real, forces)
    return bridge, _write(folder / "humming.csv", "time,deck", times_ns, motion)
