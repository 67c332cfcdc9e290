"""What perfect sensors read on a simulated bridge without traffic."""

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.learning.hangers import watched_hangers
from spanwatch.models.arrays import Floats
from spanwatch.models.hangers import pinned_frequency
from spanwatch.simulators.body import Body
from spanwatch.simulators.harm import Harm
from spanwatch.simulators.nature import MEAN_KELVIN

_FREQUENCY_PER_KELVIN = -5e-4
# The frame has no piles, so one reads this share of its limit.
_PILE_SHARE = 0.7


class AtRest:
    """A force reads in full, and all else from the healthy bridge at its mean temperature.

    The harm comes at the temperature `harmed_at`, and locks in what that has moved.
    """

    def __init__(self, bridge: Bridge, body: Body, harm: Harm | None, harmed_at: float) -> None:
        kinds = np.array([sensor.kind for sensor in bridge.sensors])
        self._is_thermometer, self._is_frequency = kinds == "temperature", kinds == "frequency"
        is_placed = np.array([bool(sensor.role) for sensor in bridge.sensors])
        levels = (body.under_weights() + body.from_prestress()) * (kinds == "force") * is_placed
        for at, placed in enumerate(body.twin.placed.values()):
            if placed.seat and placed.sensor.role == "pile load":
                levels[at] = (
                    _PILE_SHARE * (placed.seat.foundation.pile_load or 1e6) * placed.sensor.sign
                )
        self._levels, self._slopes = self._line(body, levels)
        self._shift, self._turn = np.zeros_like(levels), np.zeros_like(levels)
        if harm:
            levels, slopes = self._line(harm.body, levels + harm.shift * is_placed)
            self._turn = slopes - self._slopes
            self._shift = levels - self._levels - self._turn * (harmed_at - MEAN_KELVIN)

    def readings(self, kelvins: Floats, harmed: Floats) -> Floats:
        warmer = kelvins[:, None] - MEAN_KELVIN
        return np.asarray(
            self._levels + warmer * self._slopes + harmed * (self._shift + warmer * self._turn)
        )

    def _line(self, body: Body, levels: Floats) -> tuple[Floats, Floats]:
        first_hz = self._is_frequency * (body.twin.bending_frequencies or [1.0])[0]
        hangers = watched_hangers(body.twin)
        for at, sensor in enumerate(body.twin.bridge.sensors):
            if self._is_frequency[at] and (each := hangers.get(sensor.id)):
                given = each.length, max(each.permanent, 0.0), each.mass, each.bending_stiffness
                first_hz[at] = pinned_frequency(*given)
        slopes = body.per_kelvin() + self._is_thermometer + first_hz * _FREQUENCY_PER_KELVIN
        return levels + self._is_thermometer * MEAN_KELVIN + first_hz, slopes
