"""Design trains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Train:
    """Axles by their distance behind the first one, with their loads."""

    name: str
    positions: NDArray[np.float64]
    loads: NDArray[np.float64]


# Middle coaches N, coach length D in m, bogie wheelbase d in m, axle load in kN.
_HSLM_A = (
    (18, 18, 2.0, 170),
    (17, 19, 3.5, 200),
    (16, 20, 2.0, 180),
    (15, 21, 3.0, 190),
    (14, 22, 2.0, 170),
    (13, 23, 2.0, 180),
    (13, 24, 2.0, 190),
    (12, 25, 2.5, 190),
    (11, 26, 2.0, 210),
    (11, 27, 2.0, 210),
)


def hslm_a(number: int) -> Train:
    """Universal train HSLM-A1 to A10; EN 1991-2, 6.4.6.1.1, figure 6.12 and table 6.3."""
    if not 1 <= number <= len(_HSLM_A):
        raise ValueError(f"HSLM-A trains are numbered 1 to {len(_HSLM_A)}, not {number}")
    coaches, coach_length, wheelbase, load_kn = _HSLM_A[number - 1]
    front = np.array([0.0, 3.0, 14.0, 17.0, 20.525, 20.525 + wheelbase])
    bogies = 18.7625 + coach_length * np.arange(1, coaches + 2)
    shared = np.add.outer(bogies, [-wheelbase / 2, wheelbase / 2]).ravel()
    length = bogies[0] + bogies[-1]
    positions = np.concatenate([front, shared, length - front[::-1]])
    return Train(f"HSLM-A{number}", positions, np.full(len(positions), load_kn * 1e3))
