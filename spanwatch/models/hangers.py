"""A hanger as a beam under tension."""

import math

_HALVINGS = 50


def pinned_frequency(length: float, tension: float, mass: float, bending_stiffness: float) -> float:
    """The first frequency with pinned ends; Timoshenko, Young and Weaver (1974), 5.15."""
    stiffness = tension + math.pi**2 * bending_stiffness / length**2
    return math.sqrt(stiffness / mass) / (2 * length)


def pinned_tension(length: float, frequency: float, mass: float, bending_stiffness: float) -> float:
    """The inverse of `pinned_frequency`."""
    return mass * (2 * length * frequency) ** 2 - math.pi**2 * bending_stiffness / length**2


def clamped_tension(
    length: float, frequency: float, mass: float, bending_stiffness: float
) -> float:
    """From the first frequency with clamped ends; Zui, Shinke and Namita (1996).

    The first mode solves β·tan(β/2) + α·tanh(α/2) = 0, with α·β = ω·L²·√(m/EI) and
    α² − β² = T·L²/EI.
    """
    if not bending_stiffness:
        return pinned_tension(length, frequency, mass, 0.0)
    product = 2 * math.pi * frequency * length**2 * math.sqrt(mass / bending_stiffness)
    beta, step = math.pi, math.pi
    for _ in range(_HALVINGS):
        step /= 2
        tried, alpha = beta + step, product / (beta + step)
        if tried * math.tan(tried / 2) + alpha * math.tanh(alpha / 2) < 0:
            beta = tried
    return ((product / beta) ** 2 - beta**2) * bending_stiffness / length**2
