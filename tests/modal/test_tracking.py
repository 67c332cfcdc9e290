import numpy as np
import pytest

from spanwatch.models.modal.tracking import MOST_TRACKS, Tracker
from spanwatch.models.modal.tracks import Sighting
from tests.modal.shaking import sine_shapes

WINDOW_NS, DAY = 600 * 10**9, 144


class Run:
    """`names` holds, for each true mode, the names that it was given."""

    def __init__(self, sensors, seed=0):
        self.tracker, self.window, self.names = Tracker(), 0, {}
        self._shapes = sine_shapes(8, sensors) if sensors > 1 else np.ones((8, 1))
        self._random = np.random.default_rng(seed)

    def see(self, frequencies_hz, windows=1):
        """None stands for a mode that does not show. Returns the last window's names."""
        for _ in range(windows):
            self.window += 1
            shown = {at: self._sighting(at, hz) for at, hz in enumerate(frequencies_hz) if hz}
            seen = self.tracker.update(self.window * WINDOW_NS, list(shown.values()))
            self.last = {track.name: sighting for track, sighting in seen}
            by_hz = {sighting.frequency_hz: name for name, sighting in self.last.items()}
            names = {at: by_hz.get(sighting.frequency_hz) for at, sighting in shown.items()}
            for at, name in names.items():
                self.names.setdefault(at, set()).update([name] if name else [])
        return [names.get(at) for at in range(len(frequencies_hz))]

    def _sighting(self, at, hz):
        shape = self._shapes[at] + 0.03 * self._random.standard_normal(self._shapes.shape[1])
        shape *= self._random.choice([-1, 1]) / np.linalg.norm(shape)
        scattered = hz * (1 + 0.003 * self._random.standard_normal())
        return Sighting(scattered, 0.01, {f"s{k}": part for k, part in enumerate(shape.tolist())})

    @property
    def kept_names(self):
        return self.names == {at: {f"mode {at + 1}"} for at in self.names}


NAMES = ["mode 1", "mode 2", "mode 3"]
one_or_four = pytest.mark.parametrize("sensors", [1, 4])


@one_or_four
def test_modes_three_per_cent_apart_keep_their_names_as_they_wander_and_drop_out(sensors):
    run, random = Run(sensors), np.random.default_rng(5)
    run.see([3.0, 3.09, 8.0], 3)
    for window in range(2 * DAY):
        warmth = 1 + 0.03 * np.sin(2 * np.pi * window / DAY)
        run.see([hz * warmth if random.random() < 0.8 else None for hz in (3.0, 3.09, 8.0)])
    assert run.kept_names


def test_modes_keep_their_names_through_a_crossing():
    run = Run(4)
    for shift in np.linspace(0, 0.4, 100):
        last = run.see([3.0 + shift, 3.4 - shift])
    assert last == NAMES[:2]
    assert run.kept_names


@one_or_four
@pytest.mark.parametrize("ratios", [(0.9, 1, 1), (0.7, 1, 1), (0.7, 0.9, 0.8), (1.1, 1.1, 1.1)])
def test_a_sudden_change_is_followed_and_so_is_the_way_back(sensors, ratios):
    run, before = Run(sensors), np.array([3.0, 8.0, 17.0])
    run.see(before, 20)
    assert run.see(before * ratios, 4) == NAMES
    run.see(before * ratios, 20)
    assert run.see(before, 4) == NAMES
    assert run.kept_names


def test_at_one_sensor_a_mode_that_falls_onto_its_neighbours_place_keeps_its_name():
    run = Run(1)
    run.see([4.0, 5.0, 11.0], 20)
    assert run.see([3.2, 4.0, 8.8], 4) == NAMES
    assert run.kept_names


@one_or_four
def test_a_mode_that_returns_after_days_in_frost_keeps_its_name(sensors):
    run = Run(sensors)
    run.see([3.0, 8.0], 20)
    run.see([None, 8.0], 3 * DAY)
    assert run.see([3.3, 8.0], 4) == NAMES[:2]


@one_or_four
def test_modes_keep_their_names_over_a_week_without_data(sensors):
    run = Run(sensors)
    run.see([3.0, 8.0, 17.0], 20)
    run.window += 7 * DAY
    assert run.see([3.3, 8.6, 17.5], 4) == NAMES
    assert run.kept_names


def test_a_mode_that_either_of_two_could_have_become_gets_its_own_name():
    run = Run(1)
    run.see([4.0, 4.4, 12.0], 20)
    assert run.see([None, None, 12.0, 3.5], 10)[3] == "mode 4"


def test_a_new_mode_of_another_shape_does_not_pass_for_a_fall():
    run = Run(4)
    run.see([4.0, 12.0], 20)
    assert run.see([None, 12.0, 3.4], 10) == [None, "mode 2", "mode 3"]


def test_a_mode_that_proves_to_be_still_there_gets_its_name_back():
    run = Run(1)
    run.see([4.0, 12.0], 20)
    run.see([None, 12.0, 3.4], 10)
    assert run.see([4.0, 12.0, 3.4], 4) == NAMES


def test_one_off_poles_become_no_tracks():
    run = Run(1)
    for stray_hz in np.tile(5 * 1.1 ** np.arange(12), 20):
        run.see([3.0, stray_hz])
    assert [track.name for track in run.tracker.tracks] == ["mode 1"]


def test_a_shape_keeps_its_sign_and_length():
    run = Run(4)
    run.see([3.0, 8.0], 3)
    shapes = []
    for _ in range(30):
        run.see([3.0, 8.0])
        shapes.append(list(run.last["mode 2"].shape.values()))
    assert np.array(shapes) @ shapes[0] == pytest.approx(1, abs=0.02)


def test_tracks_are_bounded_and_no_name_is_used_twice():
    tracker = Tracker()
    for window in range(4):
        many = [Sighting(1.1**at, 0.01, {"old": 1.0}) for at in range(60)]
        tracker.update(window * WINDOW_NS, many)
    assert len(tracker.tracks) == MOST_TRACKS
    for window in range(40 * DAY, 40 * DAY + 4):
        seen = tracker.update(window * WINDOW_NS, [Sighting(2.0, 0.01, {"new": 1.0})])
    assert int(seen[0][0].name.split()[1]) > MOST_TRACKS
    assert len(tracker.tracks) == MOST_TRACKS
