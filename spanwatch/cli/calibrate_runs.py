"""The known vehicle's run in a logger's file, screened and cut out as the monitor would."""

from collections.abc import Iterable, Iterator, Sequence

from spanwatch.cli.reading import warn_of_broken
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.signal import Signal
from spanwatch.detectors.timeline import Timeline
from spanwatch.detectors.weighing.excerpts import Excerpts
from spanwatch.errors import InputError, counted
from spanwatch.ingest.files import in_blocks
from spanwatch.ingest.mapping import MappedRun
from spanwatch.ingest.table import BrokenRows
from spanwatch.ingest.weaving import MappedFile
from spanwatch.records.findings import Passage
from spanwatch.records.times import SECOND, format_time
from spanwatch.weighing.view import Strains
from spanwatch.weighing.weights import Doubt

# A passage with this share of the highest strain could be the known vehicle's too.
_RIVAL, _MOST_LISTED = 0.3, 8
_FIXES = {
    Doubt.CUT: "is cut off or has a gap. Record from some seconds before it to some after.",
    Doubt.GAUGE: "was recorded by no gauge. Check the gauges.",
    Doubt.LONG: "lasts too long. Cross faster, and without stopping.",
}


def read_run(mapped: MappedFile, gauges: Sequence[str], number: int | None) -> Strains:
    """The passage of this number, from 1, or else the one that stands out."""
    name, found = mapped.table.name, list(_passages(mapped, gauges))
    if not found:
        fix = "Check the gauges' units, or lower strain_trigger under [passages]."
        raise InputError(f"{name} holds no passage. {fix}")
    peaks = [max(abs(x) for g in gauges for x in each.peaks.get(g, (0,))) for each, _ in found]
    rivals = [at for at, peak in enumerate(peaks) if peak >= _RIVAL * max(peaks)]
    if number is None and len(rivals) > 1:
        listed = "; ".join(
            f"{at + 1} at {_when(mapped, found[at][0])}, {1e6 * peaks[at]:.0f} µε"
            for at in rivals[:_MOST_LISTED]
        )
        more = "; …" * (len(rivals) > _MOST_LISTED)
        raise InputError(f"{name} holds several passages: {listed}{more}. Give --passage.")
    if number is not None and not 1 <= number <= len(found):
        holds = f"{name} holds {counted(len(found), 'passage')}"
        raise InputError(f"--passage: {holds}. Give a number from 1 to {len(found)}.")
    passage, strains = found[rivals[0] if number is None else number - 1]
    strains = strains if passage.complete else Doubt.CUT
    if isinstance(strains, Doubt):
        raise InputError(f"{name}: the passage at {_when(mapped, passage)} {_FIXES[strains]}")
    return strains


def _when(mapped: MappedFile, passage: Passage) -> str:
    time_ns = passage.start_ns
    return format_time(time_ns) if mapped.table.is_dated else f"{time_ns / SECOND:.1f} s"


def _passages(
    mapped: MappedFile, gauges: Sequence[str]
) -> Iterator[tuple[Passage, Strains | Doubt]]:
    bridge, broken = mapped.bridge, BrokenRows()
    timeline, passages = Timeline(bridge), Passages(bridge)
    excerpts, sensors = Excerpts(bridge, passages, gauges), tuple(x.id for x in bridge.sensors)

    def ended(admitted: Iterable[object]) -> Iterator[tuple[Passage, Strains | Doubt]]:
        for each in admitted:
            if isinstance(each, Signal):
                excerpts.add(each)
                yield from ended(passages.process(each))
            elif isinstance(each, Passage):
                yield each, excerpts.strains(each)

    for part in mapped.parts():
        if isinstance(part, MappedRun):
            for block in in_blocks(part.block(0)):
                yield from ended(timeline.admit(block))
        elif part:
            broken.add(part)
    yield from ended(timeline.flush(sensors))
    yield from ended(passages.finish(sensors))
    warn_of_broken(mapped.table, broken)
