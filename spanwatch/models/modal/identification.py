"""All modes of a record, band by band, with nothing to tune."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.models.modal.band_modes import BandModes, Mode, band_modes
from spanwatch.models.modal.correlator import Correlator, band_count
from spanwatch.models.modal.covariances import Covariances
from spanwatch.models.modal.filters import DECIMATION
from spanwatch.models.modal.shapes import unit_shape

# Where bands overlap, modes are the same within this share plus their damping. Tones are sharper.
_SAME_FREQUENCY, _SAME_TONE = 0.01, 0.002
# The record's first samples are gone through twice, so that a loud start is known as loud.
_LEAD = 32768


@dataclass(frozen=True, eq=False)
class Identification:
    """In rising frequency. Without `bands`, there were too few samples to look for modes."""

    modes: list[Mode]
    tones_hz: list[float]
    bands: list[BandModes]

    @property
    def lowest_hz(self) -> float:
        return self.bands[0].lowest_hz

    @property
    def highest_hz(self) -> float:
        return self.bands[-1].highest_hz


def identify(values: Floats, rate_hz: float) -> Identification:
    """A row for each sample and a column for each channel, in any units, with NaN for holes."""
    values = np.where(np.isfinite(values), values, np.nan)
    scales = np.array([_usual_step(column) for column in values.T])
    values /= scales
    correlator = Correlator(values.shape[1], band_count(len(values)))
    correlator.add(values[:_LEAD])
    correlator.close()
    correlator.add(values)
    found = identify_covariances(correlator.close(), rate_hz)
    return replace(
        found, modes=[replace(each, shape=unit_shape(each.shape * scales)) for each in found.modes]
    )


def identify_covariances(sums: Sequence[Covariances], rate_hz: float) -> Identification:
    """Where bands overlap, the lower one's word counts, since its lags reach further."""
    modes: list[Mode] = []
    tones_hz: list[float] = []
    bands = []
    for depth in reversed(range(len(sums))):
        if band := band_modes(sums[depth], rate_hz / DECIMATION**depth, is_top=not depth):
            modes += [
                new
                for new in band.modes
                if not any(_is_same(new, old) for old in modes)
                and not np.isclose(tones_hz + band.tones_hz, new.frequency_hz, _SAME_TONE).any()
            ]
            for new in band.tones_hz:
                known_hz = [*tones_hz, *(each.frequency_hz for each in modes)]
                tones_hz += [] if np.isclose(known_hz, new, _SAME_TONE).any() else [new]
            bands.append(band)
    return Identification(
        sorted(modes, key=lambda mode: mode.frequency_hz), sorted(tones_hz), bands
    )


def _is_same(first: Mode, second: Mode) -> bool:
    apart = abs(first.frequency_hz / second.frequency_hz - 1)
    return apart < _SAME_FREQUENCY + max(first.damping_ratio, second.damping_ratio)


def _usual_step(values: Floats) -> float:
    steps = abs(np.diff(values))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 1.0
