"""A bridge's files in the order and the company in which they go into the log."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

from spanwatch.bridges.loading import BridgeFile
from spanwatch.errors import InputError, quote
from spanwatch.ingest.chains import in_time_order
from spanwatch.ingest.mapping import MappedTable, Match, match
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.succession import in_succession
from spanwatch.ingest.table import Table
from spanwatch.ingest.weaving import MappedFile, weave


def arrange(
    file: BridgeFile, opened: Sequence[tuple[Origin, list[Table]]], warn: Callable[[str], object]
) -> list[MappedFile]:
    """Files with dates may share the sensors out among them. One without must hold them all."""
    matches = [(origin, match(file, origin.name, own, is_wary=True)) for origin, own in opened]
    if all(each.absent for _, each in matches):
        with suppress(InputError):
            trusted = [(x, match(file, x.name, own, is_wary=False)) for x, own in opened]
            matches = matches if any(each.absent for _, each in trusted) else trusted
    held = {x for _, each in matches for mapped in each.tables for x in mapped.sensors}
    # The file that holds the most of the sensors is the one whose refusal tells the most.
    for _, each in sorted(matches, key=lambda pair: len(pair[1].absent)):
        for sensor in (sensor for sensor in each.absent if sensor not in held):
            raise each.absent[sensor]
    for origin, each in matches:
        is_placed = all(mapped.table.is_dated for mapped in each.tables)
        if each.absent and not (is_placed if each.tables else origin.is_found):
            raise next(iter(each.absent.values()))
        if not each.tables:
            warn(f"{origin.name} holds none of the bridge's sensors, and is passed over.")
    _warn_of_lacking(matches, warn)
    _check_positions(file, [mapped for _, each in matches for mapped in each.tables])
    ordered = in_time_order([(x.table, (origin, x)) for origin, m in matches for x in m.tables])
    if ordered and ordered[0][0].is_dated:
        return weave([pair for _, pair in ordered])
    files = [
        [(origin, mapped) for mapped in each.tables] for origin, each in matches if each.tables
    ]
    if all(len(each) == 1 for each in files):
        successive = in_succession([mapped.table for ((_, mapped),) in files])
        files = [[(x, mapped.over(table))] for at, table in successive for x, mapped in files[at]]
    return [woven for each in files for woven in weave(each)]


def _check_positions(file: BridgeFile, tables: Sequence[MappedTable]) -> None:
    """A position is no longer a sensor's in a file that has the same names in another order."""
    for sensor in (each.id for each in file.bridge.sensors if isinstance(each.column, int)):
        holders = [each for each in tables if sensor in each.sensors]
        for before, after in pairwise(holders):
            name = before.column(sensor).name
            others = {column.name for column in after.table.channels} - {after.column(sensor).name}
            if name and name in others:
                raise InputError(
                    f"{file.source}, sensor {quote(sensor)}: column {quote(name)} has one position "
                    f"in {before.table.name} and another in {after.table.name}. Give its name."
                )


def _warn_of_lacking(matches: list[tuple[Origin, Match]], warn: Callable[[str], object]) -> None:
    """A file that lacks a sensor which others of its kind have may have had it renamed."""
    kinds = {frozenset(each.absent): origin for origin, each in reversed(matches) if each.tables}
    for absent, origin in kinds.items():
        if fuller := [other for other in kinds if other < absent]:
            lacking = ", ".join(map(quote, sorted(absent - fuller[0])))
            warn(f"{origin.name} has no column for {lacking}, which {kinds[fuller[0]].name} has.")
