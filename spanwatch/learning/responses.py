"""The load sensors' peaks under a typical heavy vehicle."""

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.influence import InfluenceLine
from spanwatch.models.trains import Train
from spanwatch.twin.twin import Twin

# A truck of 40 t on five axles, and a locomotive of 84 t on four.
_TYPICAL = {
    "road": Train.of("", (70e3, 110e3, 72e3, 72e3, 72e3), (3.7, 5.5, 1.3, 1.3)),
    "rail": Train.of("", (206e3,) * 4, (2.7, 7.5, 2.7)),
}


def typical_peaks(twin: Twin) -> dict[str, float]:
    """Each load sensor's static peak with its sign, for a vehicle in the first lane."""
    train, peaks = typical_train(twin), {}
    for sensor in twin.load_sensors:
        line = twin.sensor_lines[sensor]
        peaks[sensor] = float(line.under(train, peak_front(line, train))[0])
    return peaks


def typical_train(twin: Twin) -> Train:
    return _TYPICAL[twin.bridge.traffic].scaled(twin.traffic.share(1))


def peak_front(line: InfluenceLine, train: Train) -> Floats:
    """Where the first axle stands at the largest effect of either sign, as an array of one."""
    fronts = line.placings(train)
    effects = line.under(train, fronts)
    is_high = effects.max() >= -effects.min() * (1 - 1e-9)
    return np.asarray(fronts[[effects.argmax() if is_high else effects.argmin()]])
