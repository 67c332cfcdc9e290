"""The tracked modes, the baseline and the updated twin, for a terminal."""

from typing import Any

from spanwatch.cli.output import print_table, say
from spanwatch.errors import counted

Json = dict[str, Any]

_MOST_LISTED = 10


def print_learning(summary: Json) -> None:
    if modes := summary["modes"]:
        say()
        rows = (
            [x["name"], x["frequency_hz"], _percent(x["damping_ratio"]), x["last_seen"]]
            for x in modes
        )
        print_table(["Tracked", "Frequency, Hz", "Damping, %", "Last seen"], rows)
    if hangers := summary["hangers"]:
        say()
        keys = ("name", "frequency_hz", "low_kn", "high_kn", "permanent_kn")
        headings = ["Hanger", "Frequency, Hz", "Force from, kN", "To, kN", "By the twin, kN"]
        print_table(headings, ([each[key] for key in keys] for each in hangers))
    if (baseline := summary["baseline"]) and (baseline["days"] or baseline["status"] != "learning"):
        say()
        _print_baseline(baseline)
    if diagnosis := summary["diagnosis"]:
        say(diagnosis["summary"])
    if updated := summary["updated"]:
        say()
        _print_updated(updated)


def _print_baseline(baseline: Json) -> None:
    learned = counted(baseline["days"], "day")
    if baseline["coldest_c"] is not None:
        learned += f" of {baseline['coldest_c']:.1f} to {baseline['warmest_c']:.1f} °C"
    say(f"Baseline: {baseline['status']}, with {learned}. {baseline['note'] or ''}".strip())
    judged = [each for each in baseline["readings"] if each["change"] is not None]
    judged.sort(key=lambda each: -max(abs(each[x] or 0) for x in ("step_score", "drift_score")))
    if judged:
        rows = (
            [
                each["name"],
                each["status"],
                _short(each["change"]),
                _short(each["limit"]),
                each["unit"],
                each["drift_score"] and round(100 * each["drift_score"]),
            ]
            for each in judged[:_MOST_LISTED]
        )
        headings = ["Furthest out", "State", "Last day's change", "Limit", "Unit"]
        print_table([*headings, "Two weeks, % of their limit"], rows)
    if judged and (others := len(baseline["readings"]) - len(judged)):
        say(f"{others} of the {len(baseline['readings'])} readings have no data or no baseline.")


def _print_updated(updated: Json) -> None:
    say(f"The updated twin, as of {updated['time']}, in % of the bridge file's values:")
    bands = [("stiffness", updated["stiffness"])]
    bands += [(x["name"], x) for x in updated["regions"] if _has_changed(x["since_baseline"])]
    bands += [("prestress", x) for x in [updated["prestress"]] if x and x["is_informed"]]
    rows = ([name, *(_percent(x[key]) for key in ("share", "low", "high"))] for name, x in bands)
    print_table(["", "Likeliest", "95 % band from", "To"], rows)


def _has_changed(band: Json | None) -> bool:
    return band is not None and not band["low"] <= 1 <= band["high"]


def _percent(share: float) -> float:
    return round(100 * share, 1)


def _short(value: float | None) -> float | None:
    return value and float(f"{value:.3g}")
