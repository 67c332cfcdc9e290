import numpy as np
import pytest

from spanwatch.models.beam import bending_frequencies
from spanwatch.models.moving_loads import SimpleSpan, cross
from spanwatch.models.trains import Train, hslm_a

SHORT = SimpleSpan(15, 7.694077e9, 15e3, 0.02)
LONG = SimpleSpan(20, 2.0750578e10, 20e3, 0.01)


@pytest.mark.parametrize(
    ("span", "train", "speed_kmh", "deflection_mm", "acceleration"),
    [
        (SHORT, 1, 200, 5.578, 2.311), (SHORT, 1, 325, 37.724, 34.717),
        (SHORT, 6, 250, 8.881, 4.118), (SHORT, 10, 300, 12.279, 8.489),
        (LONG, 1, 200, 5.981, 1.312), (LONG, 1, 325, 7.235, 3.939),
        (LONG, 6, 250, 8.419, 3.425), (LONG, 10, 300, 12.190, 5.834),
    ],
)  # fmt: skip
def test_peaks_agree_with_caldintav(span, train, speed_kmh, deflection_mm, acceleration):
    response = cross(span, hslm_a(train), speed_kmh / 3.6, step=2e-4, decay=1.0)
    middle = span.length / 2
    assert 1e3 * abs(response.deflection(middle)).max() == pytest.approx(deflection_mm, rel=0.01)
    assert abs(response.acceleration(middle)).max() == pytest.approx(acceleration, rel=0.01)


def test_a_crawling_axle_sags_pl3_over_48ei():
    response = cross(LONG, Train("axle", np.zeros(1), np.array([1e5])), 0.2, 0.01, 0.0, modes=9)
    assert response.deflection(10).max() == pytest.approx(
        1e5 * 20**3 / (48 * 2.0750578e10), rel=2e-3
    )


def test_hslm_trains_have_the_published_axles_and_lengths():
    trains = [hslm_a(number) for number in range(1, 11)]
    assert [len(train.loads) for train in trains] == [50, 48, 46, 44, 42, 40, 40, 38, 36, 36]
    lengths = [
        397.525,
        398.525,
        397.525,
        394.525,
        389.525,
        382.525,
        397.525,
        387.525,
        375.525,
        388.525,
    ]
    assert [train.positions[-1] for train in trains] == pytest.approx(lengths)


def test_two_equal_spans_have_the_modes_of_a_pinned_and_a_propped_span():
    roots = np.array([np.pi, 3.926602, 2 * np.pi])
    expected = roots**2 / (2 * np.pi * 20**2) * np.sqrt(2e10 / 2e4)
    assert bending_frequencies([20, 20], 2e10, 2e4, 3) == pytest.approx(expected, rel=1e-4)
