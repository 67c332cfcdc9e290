import numpy as np
import pytest
from scipy import signal

from spanwatch.models.modal.covariances import lagged_products
from spanwatch.models.modal.identification import identify
from spanwatch.models.modal.subspace import hankel, realise
from tests.modal.shaking import mac, shaking, sine_shapes
from tests.rig import IS_LONG_STUDY, burst, seconds

THREE_HZ = [3.0, 11.0, 27.0]


def frequencies(found):
    return [mode.frequency_hz for mode in found.modes]


def test_lagged_products_are_the_plain_sums():
    random = np.random.default_rng(0)
    values, references = random.standard_normal((50, 3)), random.standard_normal((57, 2))
    plain = np.stack([values.T @ references[7 - lag : 57 - lag] for lag in range(7)], axis=2)
    assert lagged_products(values, references, 7) == pytest.approx(plain)


def test_exact_covariances_give_their_poles_and_shapes():
    shares, damping, shapes = np.array([0.11, 0.27]), np.array([0.01, 0.04]), sine_shapes(2, 3)
    roots = 2 * np.pi * shares * (-damping + 1j * np.sqrt(1 - damping**2))
    decays = np.exp(np.outer(roots, np.arange(20))).real
    covariances = np.einsum("mc,mr,mk->crk", shapes, shapes, decays)
    model = realise(hankel(covariances, 10, 10), 3, 4)
    poles = model.poles(4, hankel(covariances, 1, 10) @ model.states)
    order = np.argsort(poles.frequencies)
    assert poles.frequencies[order] == pytest.approx(shares)
    assert poles.damping[order] == pytest.approx(damping)
    assert poles.shapes[order] / poles.shapes[order, :1] == pytest.approx(shapes / shapes[:, :1])


@pytest.mark.parametrize(
    ("true_hz", "channels", "rate", "duration"),
    [
        ([3.0, 9.0, 19.0, 37.0, 60.0], 1, 200, 600),
        ([3.0, 9.0, 19.0, 37.0, 60.0], 32, 200, 600),
        ([0.2, 0.5, 1.3], 4, 15, 3600),
        ([0.25, 40.0], 2, 200, 1800),
    ],
)
def test_modes_are_found_at_any_rate_and_with_any_number_of_channels(
    true_hz, channels, rate, duration
):
    shapes = sine_shapes(len(true_hz), channels) if channels > 1 else np.ones((len(true_hz), 1))
    found = identify(shaking(true_hz, shapes, rate=rate, duration=duration), rate)
    assert frequencies(found) == pytest.approx(true_hz, rel=0.01)
    assert [mode.damping_ratio for mode in found.modes] == pytest.approx(
        [0.015] * len(true_hz), rel=0.5
    )
    assert min(mac(mode.shape, true) for mode, true in zip(found.modes, shapes, strict=True)) > 0.98


@pytest.mark.study
@pytest.mark.parametrize(("channels", "lower_hz"), [(4, 0.8), (4, 2.5), (4, 9.0), (1, 9.0)])
def test_two_modes_three_per_cent_apart_are_both_found(channels, lower_hz):
    true_hz, seeds = [lower_hz, 1.03 * lower_hz], range(100 if IS_LONG_STUDY else 2)
    shapes = sine_shapes(2, channels) if channels > 1 else np.ones((2, 1))
    runs = (identify(shaking(true_hz, shapes, damping=0.01, seed=seed), 100) for seed in seeds)
    hits = [frequencies(found) == pytest.approx(true_hz, rel=0.01) for found in runs]
    assert np.mean(hits) >= 0.9


def filtered(design):
    return lambda noise, random: signal.sosfilt(design(random.uniform(0.05, 0.8)), noise, axis=0)


def with_tones(noise, random):
    for _ in range(3):
        tone = np.sin(np.arange(len(noise)) * random.uniform(0.05, 3))
        sizes = random.standard_normal(noise.shape[1]) * 10 ** random.uniform(-1.5, 2)
        noise = noise + np.outer(tone, sizes)
    return noise


def in_gusts(noise, random):
    return (
        noise
        * np.exp(signal.lfilter([0.1], [1, -0.995], random.standard_normal(len(noise))))[:, None]
    )


NOISES = {
    "white": lambda noise, random: noise,
    "a random walk": lambda noise, random: noise.cumsum(axis=0),
    "red and mixed": lambda noise, random: (
        signal.lfilter([1], [1, -0.9], noise, axis=0) @ random.standard_normal([noise.shape[1]] * 2)
    ),
    "Butterworth": filtered(lambda edge: signal.butter(8, edge, output="sos")),
    "elliptic": filtered(lambda edge: signal.ellip(8, 0.5, 60, edge, output="sos")),
    "tones": with_tones,
    "gusts": in_gusts,
    "spikes": lambda noise, random: random.standard_t(2, noise.shape),
}


@pytest.mark.study
@pytest.mark.parametrize("kind", NOISES)
def test_noise_gives_no_mode(kind):
    """A steep filter's edge and strong tones have true poles, and may pass in 1 % of records."""
    false, seeds = {}, 150 if IS_LONG_STUDY else 6
    for seed in range(seeds):
        random = np.random.default_rng([seed, len(kind)])
        noise = random.standard_normal(([3000, 9000, 30000][seed % 3], [1, 2, 5, 8, 12][seed % 5]))
        if found := frequencies(identify(NOISES[kind](noise, random), 100)):
            false[seed] = found
    assert len(false) <= 0.01 * seeds * (kind in ("elliptic", "tones")), false


def test_offsets_drift_holes_hum_and_mixed_units_change_no_mode():
    shapes, times = sine_shapes(3, 4), seconds(600, 200)
    values = shaking(THREE_HZ, shapes, rate=200)
    values += (5 * np.sin(2 * np.pi * 50 * times) + np.sin(2 * np.pi * 16.7 * times))[:, None]
    values += np.outer(times, [1.0, 0.0, -0.3, 2.0])
    values[30000:34000], values[70000:70500, 1] = np.nan, np.nan
    values[np.random.default_rng(1).random(values.shape) < 0.01] = np.nan
    values[5, 0] = np.inf
    units = np.array([1e-4, 1.0, 1e3, 1e-8])
    found = identify(values * units + [9.81, 0.0, -4e6, 1e-3], 200)
    assert frequencies(found) == pytest.approx(THREE_HZ, rel=0.01)
    assert found.tones_hz == pytest.approx([16.7, 50], rel=0.001)
    for mode, true in zip(found.modes, shapes, strict=True):
        assert mac(mode.shape / units, true) > 0.98


def test_a_dead_channel_has_no_part_in_a_shape_and_a_repeated_one_has_the_same():
    values = shaking(THREE_HZ, sine_shapes(3, 3), duration=300)
    more = [np.full(len(values), 9.81), np.full(len(values), np.nan), values[:, 0]]
    found = identify(np.column_stack([values, *more]), 100)
    assert frequencies(found) == pytest.approx(THREE_HZ, rel=0.01)
    for mode in found.modes:
        assert np.isnan(mode.shape).tolist() == [False, False, False, True, True, False]
        assert mode.shape[5] == pytest.approx(mode.shape[0])


@pytest.mark.parametrize("outage", [np.s_[:700], np.s_[9000:11000], np.s_[9000:]])
def test_a_channel_that_drops_out_doubles_no_mode(outage):
    values = shaking(THREE_HZ, sine_shapes(3, 4), duration=300, noise=0.03)
    values[outage, 1] = np.nan
    assert frequencies(identify(values, 100)) == pytest.approx(THREE_HZ, rel=0.01)


def test_the_rhythm_of_trains_is_no_mode():
    shapes, times = sine_shapes(3, 3), seconds(600)
    values = shaking(THREE_HZ, shapes)
    for start in range(0, 600, 45):
        forced = sum(burst(times, start, 8, 2.2 * harmonic, 100) for harmonic in (1, 2, 3))
        values += np.outer(forced, shapes[0])
    assert frequencies(identify(values, 100)) == pytest.approx(THREE_HZ, rel=0.01)


def test_ringing_after_traffic_is_enough_where_ambient_vibration_is_under_the_noise():
    times = seconds(600, 200)
    values = np.random.default_rng(0).standard_normal((len(times), 3))
    for start in np.arange(7.3, 600, 41):
        since = np.maximum(times - start, 0)
        ringing = 100 * np.exp(-0.015 * 2 * np.pi * 4 * since) * np.sin(2 * np.pi * 4 * since)
        values += np.outer(ringing, sine_shapes(1, 3))
    (mode,) = identify(values, 200).modes
    assert mode.frequency_hz == pytest.approx(4, rel=0.005)
    assert mode.damping_ratio == pytest.approx(0.015, rel=0.2)


@pytest.mark.parametrize("value", [0.0, 9.81, np.nan])
def test_a_record_that_never_varies_has_no_band_to_search(value):
    assert identify(np.full((5000, 2), value), 100).bands == []
