"""A twin's frame as its sensors read it: the modes, and the peaks under a typical vehicle."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from spanwatch.bridges.adjustments import SupportAdjustment
from spanwatch.learning.responses import peak_front, typical_train
from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.models.frame.eigen import natural_modes
from spanwatch.models.frame.parts import Direction
from spanwatch.models.frame.probes import Probe
from spanwatch.models.frame.reanalysis import Reanalysis
from spanwatch.models.frame.statics import path_loads
from spanwatch.models.frame.system import System
from spanwatch.twin import gauges
from spanwatch.twin.changes import loosened
from spanwatch.twin.layout import Layout, Seat
from spanwatch.twin.modal_readings import solved_gauge
from spanwatch.twin.twin import Twin

# Rigid ground gets a spring that is all but rigid, so that it can be softened like any other.
_LEAST_GIVE_M_N = 1e-15
# Like spans have equal frequencies. This slope of the stiffness gives each its own modes.
_SLOPE = 1e-3


def held_seats(layout: Layout) -> list[Seat]:
    return [seat for seat in layout.seats.values() if seat.type != "free"]


def probes_of(twin: Twin, layout: Layout) -> list[Probe]:
    """For each sensor, empty if the frame cannot give it. One on a hanger reads its tension."""
    probes = []
    for name, placed in twin.placed.items():
        gauge = solved_gauge(twin, name, placed.sensor.sign)
        if placed.sensor.is_on_hanger and placed.spot:
            gauge = gauges.force(placed.spot, "axial")
        probes.append(gauge(layout) if gauge else Probe())
    return probes


def reanalysis_of(twin: Twin, layout: Layout, seats: list[Seat]) -> Reanalysis:
    """Its probes are the sensors, and its springs the ground under these seats."""
    shares = 1 + _SLOPE * (layout.xs.mean(axis=1) / twin.length - 0.5)
    pieces = (
        replace(piece, bending_share=piece.bending_share * share)
        for piece, share in zip(layout.pieces, shares.tolist(), strict=True)
    )
    sprung = loosened(
        replace(layout, pieces=tuple(pieces)),
        [SupportAdjustment(name=seat.name, give_m_n=_LEAST_GIVE_M_N) for seat in seats],
    )
    feet = [(seat.foot, Direction.Y) for seat in seats]
    return Reanalysis(System(sprung.frame()), probes_of(twin, sprung), feet)


class Sensed:
    """Of the twin's layout in service, or of one like it. Columns are the bridge's sensors."""

    def __init__(self, twin: Twin, layout: Layout) -> None:
        assert twin.structure
        self.twin, self.layout, self.seats = twin, layout, held_seats(layout)
        sensors = twin.bridge.sensors
        self.columns = {sensor.id: at for at, sensor in enumerate(sensors)}
        self.frame = frame = reanalysis_of(twin, layout, self.seats)
        is_on_hanger = np.array([each.is_on_hanger for each in sensors], bool)
        self.is_known: Bools = np.any(frame.readers, axis=0) & ~is_on_hanger
        self.is_strain = np.array([each.kind == "strain" for each in sensors], bool)
        # A strain gauge reads a deformation, and follows a loss of stiffness under it.
        self.adjoints = frame.adjoints - frame.own * ~self.is_strain

        self.modes = natural_modes(frame.system, len(twin.structure.modes.frequencies_hz))
        self.frequencies_hz = self.modes.frequencies_hz
        self.eigenvalues = (2 * np.pi * self.frequencies_hz) ** 2
        self.readings = self.modes.shapes.T @ frame.readers
        self.modal_strains = frame.strains(self.modes.shapes)

        loads, direct = _typical_loads(twin)
        loaded = frame.system.displace(loads)
        self.peak_strains = frame.strains(loaded)
        peaks = np.sum(frame.readers * loaded, axis=0) + direct
        self.has_peak = loads.any(axis=0) & (peaks != 0)
        self.peaks = np.where(self.has_peak, peaks, 1.0)

    @cached_property
    def lowest(self) -> Ints:
        """The lowest vertical modes, one for each span."""
        order = np.argsort(self.modes.vertical_shares <= 0.5, kind="stable")
        return order[: len(self.layout.spans)]

    @cached_property
    def amplitudes(self) -> Floats:
        """Each mode's largest displacement."""
        moving = self.frame.system.node_freedoms[:, :2].ravel()
        return np.asarray(abs(self.modes.shapes[moving]).max(axis=0))

    @cached_property
    def frequency_errors(self) -> Floats:
        """What a plane frame gets wrong, in the logarithm of each frequency.

        It lacks shear and warping, which tell more in higher modes, and knows little of what
        holds a deck along the bridge.
        """
        rise = np.maximum(self.frequencies_hz / self.frequencies_hz[self.lowest[0]], 1.0)
        along = np.clip(1 - self.modes.vertical_shares, 0, 1)
        return np.asarray(np.hypot(np.minimum(0.01 * rise**0.7, 0.08), 0.1 * along))

    def following(self, other: "Sensed") -> Ints:
        """For each mode of the other, the one here that is most like it."""
        overlaps = self.modal_strains.T @ other.modal_strains / np.sqrt(self.eigenvalues)[:, None]
        return np.asarray(abs(overlaps).argmax(axis=0))


@lru_cache(maxsize=32)
def sensed_of(twin: Twin) -> Sensed:
    assert twin.structure
    return Sensed(twin, twin.structure.layout)


@lru_cache(maxsize=32)
def _typical_loads(twin: Twin) -> tuple[Floats, Floats]:
    """The vehicle at each sensor's peak, and what a load cell reads of an axle right on it."""
    assert twin.structure
    (layout, system), train = twin.structure.stage("service"), typical_train(twin)
    frame = Reanalysis(system, probes_of(twin, layout), ())
    loads, direct = np.zeros_like(frame.readers), np.zeros(len(twin.placed))
    for at, sensor in enumerate(twin.bridge.sensors):
        if sensor.id in twin.load_sensors and frame.readers[:, at].any():
            front = peak_front(line := twin.sensor_lines[sensor.id], train)
            loads[:, at] = path_loads(system, layout.path, front - train.positions, train.loads)
            if sensor.kind == "force":
                solved = frame.readers[:, at] @ system.displace(loads[:, at])
                direct[at] = line.under(train, front)[0] - solved
    return loads, direct
