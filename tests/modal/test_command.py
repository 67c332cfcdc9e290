import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.io import loadmat

from tests.dashboards.conftest import page  # noqa: F401
from tests.modal.shaking import mac, shaking, sine_shapes
from tests.rig import seconds, write_csv

TRUE_HZ = [3.0, 8.0]


def frequencies(result):
    return [mode["frequency_hz"] for mode in result["modes"]]


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """Three accelerometers among what else a logger writes, with a gap of 20 s."""
    times = seconds(300, 40)
    values = 0.01 * shaking(TRUE_HZ, sine_shapes(2, 3), duration=300, rate=40)
    columns = [times, np.arange(len(times)), *(1 + values.T), 0 * times, 50 * values[:, 0]]
    rows = np.delete(np.column_stack([*columns, 20 + np.sin(times / 99)]), np.s_[4000:4800], axis=0)
    header = "time,record,north [g],<b>mid</b> [g],acc3,acc4,strain [um/m],air [degC]"
    return write_csv(tmp_path_factory.mktemp("modes") / "logged.csv", header, *rows.T)


def test_the_six_modes_of_the_suspension_bridge_are_found(spanwatch, data):
    given = loadmat(path := data / "ambient" / "BridgeData.mat")
    result = spanwatch("modes", path, "--json").json
    assert frequencies(result) == pytest.approx(
        [0.2045, 0.3185, 0.4379, 0.5823, 0.8551, 1.1703], rel=0.005
    )
    for mode, true in zip(result["modes"], given["phi"], strict=True):
        assert mac(mode["shape"], np.interp(given["posSensors"][0], given["y"][0], true)) >= 0.98
        assert 0.0025 < mode["damping_ratio"] < 0.01


def test_by_default_the_working_accelerometers_are_used(spanwatch, logged):
    result = spanwatch("modes", logged, "--json").json
    assert result["channels"] == ["north", "<b>mid</b>", "acc3"]
    assert {each["name"]: each["reason"] for each in result["left_out"]}["acc4"] == "dead"
    assert (result["rate_hz"], result["duration_s"]) == (40, 280)
    assert frequencies(result) == pytest.approx(TRUE_HZ, rel=0.01)
    for mode, true in zip(result["modes"], sine_shapes(2, 3), strict=True):
        assert mac(mode["shape"], true) > 0.99


@pytest.mark.parametrize(
    ("flags", "channels"),
    [
        (["--channel", "strain"], ["strain"]),
        (["--channel", "5, north", "--channel", "north"], ["acc3", "north"]),
        (["--channel", "ACC*"], ["acc3"]),
        (["--channel", "all"], ["north", "<b>mid</b>", "acc3", "strain", "air"]),
    ],
)
def test_channels_can_be_chosen(spanwatch, logged, flags, channels):
    result = spanwatch("modes", logged, *flags, "--json").json
    assert result["channels"] == channels
    assert frequencies(result) == pytest.approx(TRUE_HZ, rel=0.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--channel", "nort"], 'Did you mean "north"?'),
        (["--channel", "x*"], 'fits "x*"'),
        (["--channel", "time"], "holds the time"),
        (["--channel", "acc4,record"], "no channel that can show modes"),
        (["--plot", "."], "Give --plot a file"),
    ],
)
def test_bad_flags_are_refused_with_the_fix(spanwatch, logged, flags, words):
    assert words in spanwatch("modes", logged, *flags).refusal


def test_a_file_without_a_rate_or_with_few_rows_is_refused(spanwatch, tmp_path):
    path = write_csv(tmp_path / "short.csv", "a,b", *shaking([3.0], np.ones((1, 2)), duration=2).T)
    assert "--rate" in spanwatch("modes", path).refusal
    refusal = spanwatch("modes", path, "--rate", 100).refusal
    assert "short.csv: a record of 200 samples (2 s) is too short" in refusal


def test_noise_is_told_as_no_mode_and_still_has_a_diagram(spanwatch, tmp_path):
    path = write_csv(tmp_path / "noise.csv", "x", np.random.default_rng(0).standard_normal(3000))
    told = spanwatch("modes", path, "--rate", 100, "--plot", tmp_path / "noise.html").out
    assert "0 modes" in told
    assert "At 30 s the record is too short to show a mode below" in told
    assert "No mode stands out from the noise." in (tmp_path / "noise.html").read_text()


def test_real_loggers_files_need_no_flags(spanwatch, data, tmp_path):
    quiet = spanwatch("modes", data / "lerelva" / "1603161026.txt", "--json").json
    assert (quiet["modes"], quiet["channels"]) == ([], ["2", "3", "4"])
    truck = spanwatch("modes", data / "nebraska" / "STEEL_5MPH_01 (SHEET1).csv", "--json").json
    assert truck["channels"] == ["A2147", "A2148", "A2149", "A2146_18A"]
    path = next((data / "munich").glob("*load*"))
    assert spanwatch("modes", path, "--json").json["channels"] == ["ACC01_z"]


def test_the_diagram_needs_no_network_and_keeps_names_as_text(spanwatch, logged, page, tmp_path):  # noqa: F811
    result = spanwatch("modes", logged, "--plot", plot := tmp_path / "modes.html", "--json").json
    page.goto(plot.as_uri())
    expect(page.locator(".legendtext").last).to_contain_text(f"{frequencies(result)[1]:.4g} Hz")
    expect(page.locator(".x3tick")).to_have_text(result["channels"])
    titles = page.locator(".modebar-btn").evaluate_all("all => all.map(x => x.dataset.title)")
    assert "Zoom" in titles
    assert not [title for title in titles if "share" in title.lower() or "cloud" in title.lower()]


def test_a_plot_never_replaces_a_record(spanwatch, tmp_path):
    noise = np.random.default_rng(0).standard_normal(2000)
    record = write_csv(tmp_path / "record.csv", "deck", noise)
    before = record.read_bytes()
    refused = spanwatch("modes", record, "--rate", 50, "--plot", record)
    assert (refused.status, record.read_bytes()) == (2, before)
    for _ in range(2):
        assert (
            spanwatch("modes", record, "--rate", 50, "--plot", tmp_path / "plot.html").status == 0
        )
