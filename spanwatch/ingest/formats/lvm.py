"""LabVIEW measurement files: a table for each set of channels that share their times."""

import codecs

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError, counted
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.even import check_rate
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.formats.lvm_lanes import KIND, Lane, LaneTable, lanes_of
from spanwatch.ingest.formats.lvm_segments import MARK, segments
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.ingest.text.source import TextSource

# Each table reads the whole file.
_MOST_LANES = 100


def is_one(head: bytes, origin: Origin) -> bool:
    is_wide = head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = head[:200].decode("utf-16" if is_wide else "utf-8-sig", "replace")
    return text.startswith(MARK) and "Writer_Version" in text


def tables(origin: Origin, settings: Files) -> list[Table]:
    lanes, spectra, notes = dict[Lane, None](), set[str](), list[str]()
    found, taken = list[Table](), set[int]()
    with damage_named(origin.name, KIND):
        for segment, _, _ in segments(TextSource(origin, settings.encoding), notes):
            lanes |= dict.fromkeys(lanes_of(segment.channels, settings.time_column))
            spectra |= {each.name for each in segment.channels if not each.is_in_time}
            if len(lanes) > _MOST_LANES:
                fix = "Split it, or save the same channels in each segment."
                raise InputError(f"{origin.name} has over {_MOST_LANES} sets of channels. {fix}")
        check_width(origin.name, sum(len(lane.channels) for lane in lanes))
        if spectra:
            notes.append(f"What is not in time is left out: {counted(len(spectra), 'channel')}.")
        for lane in lanes:
            # A column's position is its place in the row, unless another has that already.
            positions = [at + 1 for *_, at in lane.channels]
            if taken.intersection(positions):
                positions = [max(taken) + 1 + at for at in range(len(positions))]
            taken.update(positions)
            table = LaneTable(origin, lane, positions, settings, notes, is_alone=len(lanes) == 1)
            found += [table] * table.has_rows
    if not found:
        fix = "Give a file with samples in time."
        raise NoSamplesError(" ".join([f"{origin.name} holds no samples.", *notes, fix]))
    check_rate(origin.name, found, settings)
    return found
