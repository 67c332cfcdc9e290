"""Random vibration with known modes."""

import numpy as np
from scipy import signal


def ringing(frequency_hz, damping, samples, rate, random):
    """One mode under white noise, of unit variance. Its poles are exact at this rate."""
    root = np.exp(2 * np.pi * frequency_hz / rate * (-damping + 1j * np.sqrt(1 - damping**2)))
    lead = round(rate / (frequency_hz * damping))
    forces = random.standard_normal(samples + lead) + 1j * random.standard_normal(samples + lead)
    motion = signal.lfilter([1], [1, -root], forces).real[lead:]
    return motion / motion.std()


def sine_shapes(modes, channels):
    """A simple span's, a row for each mode, at sensors that avoid its nodes."""
    places = (np.arange(channels) + 0.62) / (channels + 0.41)
    return np.sin(np.pi * np.outer(np.arange(1, modes + 1), places))


def shaking(frequencies_hz, shapes, *, damping=0.015, duration=600, rate=100, noise=0.3, seed=0):
    random, samples = np.random.default_rng(seed), round(duration * rate)
    modal = np.array([ringing(each, damping, samples, rate, random) for each in frequencies_hz])
    return modal.T @ shapes + noise * random.standard_normal((samples, np.shape(shapes)[1]))


def mac(first, second):
    return np.dot(first, second) ** 2 / (np.dot(first, first) * np.dot(second, second))
