"""Workbooks: which sheets hold the samples. They are then read by the rules for text."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError, ServiceError, quote, setting
from spanwatch.ingest.chains import Chain
from spanwatch.ingest.formats.addin import DescribedTable, Properties, stated_rate
from spanwatch.ingest.formats.sheets import Sheet, open_sheets
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.ingest.text.reader import TextTable
from spanwatch.ingest.text.source import Lines
from spanwatch.records.times import SECOND

_OLD_MARK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_FIRST_PART = re.compile(
    rb"PK\x03\x04.{26}(?:\[Content_Types]|\[trash]|_rels/|docProps/|docMetadata/|customXml/|xl/"
    rb"|mimetype|META-INF/)",
    re.DOTALL,
)
_SPREADSHEET = b"vnd.oasis.opendocument.spreadsheet"
# Without times, only a sheet that is about full has a reason to go on in another.
_FULL_ROWS = 30_000
_FEW_NUMBERS = 10
_Opened = tuple[Sheet, Table]


def is_one(head: bytes, origin: Origin) -> bool:
    if head.startswith(_OLD_MARK):
        return origin.suffix not in (".db", ".doc", ".msg", ".ppt")
    if not _FIRST_PART.match(head):
        return False
    try:
        with origin.on_disk() as path, zipfile.ZipFile(path) as archive:
            if "mimetype" not in archive.namelist():
                return any(name.startswith("xl/workbook") for name in archive.namelist())
            with archive.open("mimetype") as kind:
                return _SPREADSHEET in kind.read(200)
    except (InputError, ServiceError):
        raise
    except Exception:  # zipfile has many ways to fail, and the reader will name the damage.
        return origin.suffix.startswith((".xls", ".ods"))


def tables(origin: Origin, settings: Files) -> list[Table]:
    sheets, notes = open_sheets(origin, settings)
    properties = Properties.of(sheets[0].opening) if sheets else None
    others = sheets[bool(properties) :]
    if settings.sheet:
        if not others:
            raise InputError(f"{sheets[0].name} only describes channels. Choose another sheet.")
        opened = [(others[-1], _table(others[-1], properties, settings))]
    else:
        opened = _continued(_fullest(origin.name, others), others, properties, settings)
        unread = [each for each in others if each not in dict(opened)]
        notes += _notes(opened[0][0], unread)
    for sheet in sheets:
        sheet.opening = ""
    table = opened[0][1]
    if len(opened) > 1:
        table = Chain(origin.name, [(each, range(len(table.channels))) for _, each in opened])
    table.notes += notes
    return [table]


def sheet_lines(origin: Origin, settings: Files) -> list[Lines]:
    """Each sheet, or the one asked for, as comma-separated text with a line for a row.

    Decimals have points and dates are ISO 8601, whatever `settings` say of text. Hidden sheets
    come last.
    """
    sheets, _ = open_sheets(origin, settings)
    if settings.sheet:
        return [sheets[-1]]
    return [*sorted(sheets, key=lambda each: not each.is_visible)]


def _fullest(name: str, sheets: list[Sheet]) -> Sheet:
    """A sheet that cannot be read may be the one that is meant, so it is not passed over."""
    visible = [each for each in sheets if each.is_visible]
    if problem := next((each.problem for each in visible if each.problem), None):
        fix = f" Or choose a sheet with {setting('sheet', 'Data')}." * (len(sheets) > 1)
        raise InputError(problem + fix)
    if not any(each.numbers for each in sheets):
        raise NoSamplesError(f"{name} holds no samples. Give a workbook with rows of numbers.")
    return max(sheets, key=lambda x: (x.is_visible and x.numbers > _FEW_NUMBERS, x.numbers))


def _table(sheet: Sheet, properties: Properties | None, settings: Files) -> Table:
    if not sheet.is_pasted:
        form = None if sheet.has_dates else settings.time_format
        spelled = {"delimiter": ",", "decimal": ".", "time_format": form}
        settings = settings.model_copy(update=spelled)
    table = TextTable(sheet, settings)
    if not properties:
        return table
    group = properties.group_of({each.heading for each in (*table.channels, *table.other_columns)})
    if rate_hz := stated_rate(sheet.name, group):
        stated = {"rate": settings.rate or rate_hz, "time_column": settings.time_column or "none"}
        table = TextTable(sheet, settings.model_copy(update=stated))
    return DescribedTable(table, group, properties.start_ns(group, settings.timezone))


def _continued(
    fullest: Sheet, sheets: list[Sheet], properties: Properties | None, settings: Files
) -> list[_Opened]:
    """Sheets with the same headings may be other runs or other sensors: their times must tell."""
    first = _table(fullest, properties, settings)
    alike = []
    for sheet in (
        each for each in sheets if each.numbers and each.is_visible == fullest.is_visible
    ):
        with suppress(InputError):
            table = first if sheet is fullest else _table(sheet, properties, settings)
            if (table.channels, table.is_dated) == (first.channels, first.is_dated):
                alike.append((sheet, table))
    alike.sort(key=lambda opened: opened[1].start_ns)
    is_one_record = all(_goes_on(*before, after[1]) for before, after in pairwise(alike))
    return alike if is_one_record else [(fullest, first)]


def _goes_on(sheet: Sheet, table: Table, following: Table) -> bool:
    if "the time" not in table.other_columns.values():
        return sheet.rows >= _FULL_ROWS
    rows = sheet.numbers / (len(table.channels) + len(table.other_columns))
    least_ns = 0.5 * rows * SECOND / table.rate_hz if table.rate_hz else 0
    return following.start_ns > table.start_ns + least_ns


def _notes(read: Sheet, unread: list[Sheet]) -> Iterator[str]:
    titles = [
        each.title
        for each in unread
        if each.problem or each.numbers > min(_FEW_NUMBERS, read.numbers / 4)
    ]
    if titles:
        listed = ", ".join(map(quote, titles[:8])) + ", …" * (len(titles) > 8)
        yield (
            f"The samples are from sheet {quote(read.title)}. Numbers on {listed} are not read: "
            f"choose a sheet with {setting('sheet', titles[0])}."
        )
