"""The unit that a file states for a channel, against the one that the user gives."""

from spanwatch.bridges.units import conversion, measures, plain_measure
from spanwatch.errors import quote
from spanwatch.ingest.table import ColumnError, Table


def check_unit(table: Table, channel: int, unit: str, si_unit: str) -> None:
    """Raises ColumnError if the file gives the channel a unit of another size or another thing.

    Loggers put all sorts of notes where a unit belongs, and those contradict nothing.
    """
    column = table.channels[channel]
    if not (stated := column.unit) or stated == unit:
        return
    other, words = plain_measure(stated) or (si_unit, "")
    problem = (
        f"the unit is {quote(unit)}, but {table.name} gives column {quote(column.label)} "
        f"in {quote(stated)}"
    )
    for each in (si_unit, other):
        if measures(stated, each) and measures(unit, each):
            if conversion(stated, each).agrees_with(conversion(unit, each)):
                return
            raise ColumnError(f"{problem}. Correct the one that is wrong.")
    if measures(stated, si_unit):
        raise ColumnError(f"{problem}. Correct the one that is wrong.")
    if words:
        raise ColumnError(
            f"{problem}, which is {words}. Check the column. If it is the right one, give its "
            f"sensor in a bridge file unit = {quote(stated)} and its calibration, such as "
            f"sensitivity = {quote(f'1 {stated} per 1 {unit}')}."
        )
