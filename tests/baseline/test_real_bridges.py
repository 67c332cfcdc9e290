"""The dates and the events are those that the data's publishers give."""

import pytest

KW51 = """
id = "kw51"
name = "KW51"
[baseline]
{baseline}
[[sensors]]
id = "mode"
kind = "frequency"
column = "frequency_hz"
unit = "Hz"
[[sensors]]
id = "deck"
kind = "temperature"
column = "deck_temperature_c"
unit = "degC"
"""


def structural(result):
    return [each for each in result["alarms"] if each["category"] == "structure"]


@pytest.fixture
def kw51(spanwatch, data, tmp_path):
    def replay(baseline, *flags, until=None):
        (tmp_path / "kw51.toml").write_text(KW51.format(baseline=baseline))
        heading, *rows = (data / "kw51" / "daily.csv").read_text().splitlines()
        rows = [row for row in rows if not until or row[:10] <= until]
        (days := tmp_path / "days.csv").write_text("\n".join([heading, *rows, ""]))
        return spanwatch("replay", tmp_path / "kw51.toml", days, "--json", *flags).json

    return replay


@pytest.mark.parametrize("baseline", ["until = 2019-03-31T00:00:00Z", "until = 2019-01-15", ""])
def test_kw51_is_quiet_through_frost_and_spring_and_tells_of_the_works(kw51, baseline):
    alarms = structural(kw51(baseline))
    assert "2019-05-15" <= alarms[0]["raised"] < "2019-07-01"
    assert alarms[-1]["cleared"] is None
    assert "stiffening" in alarms[-1]["message"]


def test_kw51_in_a_warm_april_is_said_to_be_outside_what_was_learned(kw51):
    result = kw51("until = 2019-03-31", until="2019-04-22")
    assert (result["baseline"]["status"], structural(result)) == ("outside", [])
    assert "outside the learned" in result["baseline"]["note"]


def test_a_baseline_accepted_after_the_works_ends_their_alarm(kw51, tmp_path):
    before = kw51("until = 2019-03-31", "--store", tmp_path / "store", until="2019-12-01")
    assert structural(before)[-1]["cleared"] is None
    after = kw51("since = 2019-09-28", "--store", tmp_path / "store")
    assert [each["id"] for each in structural(after)] == [each["id"] for each in structural(before)]
    assert all(each["cleared"] for each in structural(after))
    (reading,) = after["baseline"]["readings"]
    assert (after["baseline"]["since"][:10], reading["status"]) == ("2019-09-28", "ok")
    assert reading["baseline"] == pytest.approx(1.02 * 2.923, rel=0.003)


def test_a_baseline_from_before_the_data_is_no_quiet_bridge(kw51):
    result = kw51("until = 2018-01-01")
    assert result["baseline"]["status"] == "no baseline"
    assert [x["cleared"] for x in result["alarms"] if x["rule"] == "baseline_missing"] == [None]


def munich(spanwatch, data, tmp_path, name):
    table = next((data / "munich").glob(f"*{name}*"))
    (bridge := tmp_path / "munich.toml").write_text(spanwatch("init", table).out)
    return structural(spanwatch("replay", bridge, table, "--json").json)


def test_munichs_lowered_support_is_a_lasting_shift(spanwatch, data, tmp_path):
    (alarm,) = munich(spanwatch, data, tmp_path, "lowering")
    assert (alarm["rule"], alarm["cleared"], alarm["unit"]) == ("lasting_shift", None, "µε")
    assert alarm["value"] == pytest.approx(29, abs=2)


def test_munichs_parked_load_leaves_nothing_open(spanwatch, data, tmp_path):
    assert all(each["cleared"] for each in munich(spanwatch, data, tmp_path, "load_01"))
