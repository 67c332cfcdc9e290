"""Weights and a calibration for the terminal."""

from collections.abc import Sequence

from spanwatch.cli.output import print_table, say
from spanwatch.cli.reliability_text import Json, rounded
from spanwatch.errors import counted

_MOST_AXLES = 9


def print_weights(passages: Sequence[Json], most: int) -> None:
    """Of the last `most` passages. Nothing for a bridge that is no scale."""
    weighed = [each for each in passages if "trusted" in each]
    if not weighed:
        return
    say()
    print_table(
        ["Weighed from", "Lane", "km/h", "Gross, kN", "Loads, kN", "Spacings, m", "Verdict"],
        (_row(x["start"], each) for x in weighed[-most:] for each in (x, *x["other_vehicles"])),
    )
    verdicts = [each["trusted"] for x in weighed for each in (x, *x["other_vehicles"])]
    if doubted := verdicts.count(False):
        say(f"In doubt: {doubted} of {counted(len(verdicts), 'vehicle')}. They count for nothing.")


def _row(start: str, weight: Json) -> list[object]:
    def listed(key: str, decimals: int) -> str | None:
        numbers = [f"{each:.{decimals}f}" for each in weight[key] or ()]
        return " ".join(numbers[:_MOST_AXLES]) + " …" * (len(numbers) > _MOST_AXLES) or None

    gross, speed = weight["gross_kn"], weight.get("speed_m_s")
    verdict = f"IN DOUBT: {', '.join(weight['doubts'])}"
    if weight["trusted"]:
        verdict = "good; loads are of axle groups" if weight["grouped"] else "good"
    shown = gross and (f"{gross:.0f}" if weight["trusted"] else f"({gross:.0f}?)")
    numbers = listed("axle_loads_kn", 0), listed("axle_spacings_m", 1)
    return [start, weight["lane"], rounded(speed and 3.6 * speed, 0), shown, *numbers, verdict]


def print_calibration(result: Json) -> None:
    source = "the twin's, scaled" if result["method"] == "twin" else "measured"
    say(
        f"Lane {result['lane']} is calibrated with {result['vehicle']}, {result['gross_kn']:.1f} "
        f"kN. Its lines are {source}, and {result['length_m']:.1f} m long."
    )
    say()
    print_table(
        ["Gauge", "Peak, µε/kN", "Over the twin's"],
        (
            [x["id"], float(f"{x['peak_microstrain_per_kn']:.3g}"), rounded(x["over_twin"], 3)]
            for x in result["gauges"]
        ),
    )
    say()
    print_table(
        ["Run", "km/h", "Speed", "Unexplained, %", "Weighed again, kN"],
        (
            [
                *(x["file"], rounded(3.6 * x["speed_m_s"], 1)),
                *("given" if x["speed_given"] else "found", rounded(100 * x["misfit"], 1)),
                x["weighed"] and x["weighed"]["gross_kn"],
            ]
            for x in result["runs"]
        ),
    )
    say()
    if result["in_use"]:
        say(f"The lines are in {result['table']}, which the bridge file names.")
        return
    say(f"The lines are in {result['table']}. To use them, put this in the bridge file:")
    for line in ["", *result["section"].splitlines()]:
        say(line)
