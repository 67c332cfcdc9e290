"""Point forces that cross a simple span, by modal superposition (Frýba 1972, chapter 1)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.models.beam import bending_frequencies
from spanwatch.models.compiled import compiled
from spanwatch.models.trains import Train


@dataclass(frozen=True)
class SimpleSpan:
    length: float
    bending_stiffness: float
    mass: float
    damping_ratio: float


@dataclass(frozen=True, eq=False)
class Response:
    """Modal coordinates and their accelerations, a row for each step. Downward is positive."""

    wavenumbers: NDArray[np.float64]
    coordinates: NDArray[np.float64]
    accelerations: NDArray[np.float64]

    def deflection(self, position: float) -> NDArray[np.float64]:
        return self.coordinates @ np.sin(self.wavenumbers * position)

    def acceleration(self, position: float) -> NDArray[np.float64]:
        return self.accelerations @ np.sin(self.wavenumbers * position)

    def curvature(self, position: float) -> NDArray[np.float64]:
        """Positive in sagging."""
        return self.coordinates @ (self.wavenumbers**2 * np.sin(self.wavenumbers * position))


def cross(
    span: SimpleSpan, train: Train, speed: float, step: float, decay: float, modes: int = 3
) -> Response:
    """The response from the first axle's entry until `decay` seconds after the last one's exit."""
    duration = (train.positions[-1] + span.length) / speed + decay
    travelled = speed * step * np.arange(int(duration / step) + 1)
    wavenumbers = np.arange(1, modes + 1) * np.pi / span.length
    forces = np.zeros((len(travelled), modes))
    for position, load in zip(train.positions, train.loads, strict=True):
        on_span = slice(*np.searchsorted(travelled, [position, position + span.length]))
        forces[on_span] += load * np.sin(np.outer(travelled[on_span] - position, wavenumbers))
    forces /= span.mass * span.length / 2

    omega = 2 * np.pi * bending_frequencies([span.length], span.bending_stiffness, span.mass, modes)
    poles = omega * (-span.damping_ratio + 1j * np.sqrt(1 - span.damping_ratio**2))
    # Each mode is z' = p·z + f, which has this exact step for a force linear within the step.
    growth = np.exp(poles * step)
    from_end = (growth - 1 - poles * step) / (poles**2 * step)
    states = _integrate(forces, growth, (growth - 1) / poles - from_end, from_end)
    coordinates = states.imag / poles.imag
    return Response(wavenumbers, coordinates, forces + (poles**2 * states).imag / poles.imag)


@compiled
def _integrate(
    forces: NDArray[np.float64],
    growth: NDArray[np.complex128],
    from_start: NDArray[np.complex128],
    from_end: NDArray[np.complex128],
) -> NDArray[np.complex128]:
    states = np.zeros(forces.shape, np.complex128)
    for i in range(1, len(forces)):
        for n in range(forces.shape[1]):
            push = from_start[n] * forces[i - 1, n] + from_end[n] * forces[i, n]
            states[i, n] = growth[n] * states[i - 1, n] + push
    return states
