"""A workbook's sheets as lines of comma-separated text, a line for each row."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, counted, quote, suggest
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.libraries import check_packing, check_whole, damage_named, tried_apart
from spanwatch.ingest.formats.sheetcells import Spelling, block_of, unmerge
from spanwatch.ingest.origin import Origin
from spanwatch.limits import LONGEST_LINE

KIND = "a workbook"
_AS_CSV = "Save the sheet as CSV, which may have any size."
_STRAY = "Delete any stray cells far from the data, or save the sheet as CSV."
_PIECE_CHARACTERS = 1 << 20
_OPENING_CELLS = 50_000
_UNSAVED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>|</c>|<v>(0)</v>)")
# A locked workbook shows it in the name of a stream or, if it is an old one, in its second record.
_LOCK = re.compile(rb"(?s)E\0n\0c\0r\0y\0p\0t\0e\0d\0P|\x09\x08\x10\0\0\x06\x05\0.{12,18}\x2f\0")
_DIGITS = re.compile(r"(?:^|[,;\t])\"?[-+]?\d", re.MULTILINE)


@dataclass(eq=False)
class Sheet:
    """`opening` is its first piece, which spares loading it again while its layout is found.

    A sheet that cannot be read has a `problem`. Text pasted into one column stays as it is.
    """

    origin: Origin
    decimal: str | None
    name: str
    title: str
    is_visible: bool
    opening: str = ""
    rows: int = 0
    numbers: int = 0
    has_dates: bool = False
    is_pasted: bool = False
    problem: str | None = None
    share_read: float = 0.0
    has_cut_line: bool = False
    is_live: bool = False

    def pieces(self, skipped_lines: int = 0) -> Iterator[str]:
        if self.problem:
            raise InputError(self.problem)
        opening, done = self.opening, self.opening.count("\n")
        if skipped_lines < done:
            self.share_read = done / self.rows
            yield opening.split("\n", skipped_lines)[-1]
        if (done := max(done, skipped_lines)) >= self.rows:
            return
        with damage_named(self.name, KIND):
            with self.origin.on_disk() as path, _book(path) as book:
                spelling, rows = _rows(self.name, book.get_sheet_by_name(self.title), self.decimal)
            lines = map(spelling.line, islice(rows, done, None))
            while piece := _piece(self.name, lines):
                done += piece.count("\n")
                self.share_read = done / self.rows
                yield piece


def open_sheets(origin: Origin, settings: Files) -> tuple[list[Sheet], list[str]]:
    """Its sheets, and notes on the workbook. With a `sheet`, that one, after the very first."""
    import python_calamine  # noqa: F401  Here, so that it is not imported anew for each look.

    with origin.on_disk() as path:
        check_whole(origin.name, size := path.stat().st_size, _AS_CSV)
        look = partial(_contents, origin.name, path, settings)
        outlines, notes = tried_apart(origin.name, KIND, size, look, _STRAY)
    return [Sheet(origin, settings.decimal, **outline) for outline in outlines], notes


def _book(path: Path) -> Any:
    from python_calamine import CalamineWorkbook

    # From a path it would trust the name's ending, and loggers give theirs any.
    with path.open("rb") as file:
        return CalamineWorkbook.from_filelike(file)


def _contents(name: str, path: Path, settings: Files) -> tuple[list[dict[str, Any]], list[str]]:
    import python_calamine as calamine

    with path.open("rb") as file:
        notes = _look_through(name, path) if file.read(2) == b"PK" else []
    try:
        book = _book(path)
    except calamine.CalamineError:
        if not _LOCK.search(path.read_bytes()):
            raise
        fix = "Save a copy without one, or save the sheet as CSV."
        raise InputError(f"{name} is protected by a password. {fix}") from None
    visible = {
        each.name: each.visible == calamine.SheetVisibleEnum.Visible
        for each in book.sheets_metadata
        if each.typ == calamine.SheetTypeEnum.WorkSheet
    }
    titles, outlines = list(visible), []
    if settings.sheet:
        titles = list(dict.fromkeys([*titles[:1], _find(name, titles, settings.sheet)]))
    for title in titles:
        shown = f"{name}, sheet {quote(title)}" if len(visible) > 1 else name
        try:
            with damage_named(shown, KIND):
                outline = _outline(shown, book, title, settings.decimal)
        except InputError as error:
            outline = {"problem": str(error)}
        outlines.append({"name": shown, "title": title, "is_visible": visible[title], **outline})
    return outlines, notes


def _find(name: str, titles: list[str], given: str) -> str:
    found = [title for title in titles if title.strip().casefold() == given.strip().casefold()]
    found += [title for position, title in enumerate(titles, 1) if str(position) == given]
    if not found:
        raise InputError(f"{name} has no sheet {quote(given)}. {suggest(given, titles)}")
    return found[0]


def _look_through(name: str, path: Path) -> list[str]:
    """Checks sizes and sums, and counts what the reader passes off as empty cells or zeros."""
    unsaved = zeros = errors = 0
    is_stale = False
    with zipfile.ZipFile(path) as archive:
        parts = [x for x in archive.infolist() if x.filename.endswith((".xml", ".bin", ".rels"))]
        check_whole(name, max((part.file_size for part in parts), default=0), _AS_CSV)
        check_packing(name, sum(part.file_size for part in parts), path.stat().st_size)
        for part in parts:
            with archive.open(part) as file:
                while text := file.read(1 << 22):
                    is_stale |= b'fullCalcOnLoad="1"' in text
                    errors += text.count(b' t="e"')
                    results = _UNSAVED.findall(text) if b"<f" in text else []
                    unsaved, zeros = unsaved + results.count(b""), zeros + results.count(b"0")
    fix = "Open the workbook in a spreadsheet program, and save it."
    counts = {
        "Cells with an error such as #DIV/0! count as empty: it has {}.": errors,
        f"Formulas with no saved result count as empty: it has {{}}. {fix}": unsaved,
        f"Formulas saved as 0 may never have been worked out: it has {{}}. {fix}": zeros * is_stale,
    }
    return [note.format(count) for note, count in counts.items() if count]


def _outline(name: str, book: Any, title: str, decimal: str | None) -> dict[str, Any]:
    try:
        sheet = book.get_sheet_by_name(title)
    except Exception as error:
        if "Cell limit" in str(error):
            raise InputError(f"{name} spans too many cells to read. {_STRAY}") from None
        raise
    if not sheet.end:
        return {}
    check_width(name, sheet.width)
    spelling, rows = _rows(name, sheet, decimal)
    opening = _piece(name, map(spelling.line, rows))
    height = sheet.end[0] + 1
    numbers = len(_DIGITS.findall(opening))
    if height > (seen := opening.count("\n")) and opening.rstrip(",\n").count("\n") > 0.9 * seen:
        numbers = numbers * height // seen
    facts = {"has_dates": spelling.has_dates, "is_pasted": spelling.is_pasted}
    return {"opening": opening, "rows": height, "numbers": numbers, **facts}


def _rows(name: str, sheet: Any, decimal: str | None) -> tuple[Spelling, Iterator[list[Any]]]:
    """From row 1, and from the table's first column."""
    rows = sheet.iter_rows()
    above, left = sheet.start
    blank = [""] * sheet.width
    opening = list(islice(rows, above, above + 100 + _OPENING_CELLS // sheet.width))
    merged = [
        (top - above, bottom - above, range(first - left, last - left + 1))
        for (top, first), (bottom, last) in sheet.merged_cell_ranges or ()
        if above <= top <= bottom < above + min(100, len(opening) - 1) and first >= left
    ]
    unmerge(opening, merged)
    in_block = itemgetter(block_of(opening))
    spelling = Spelling.of(name, [*map(in_block, opening)], decimal)
    return spelling, map(in_block, chain([blank] * above, opening, rows))


def _piece(name: str, lines: Iterator[str]) -> str:
    taken, size = [], 0
    for line in lines:
        if len(line) > LONGEST_LINE:
            length = counted(LONGEST_LINE, "character")
            raise InputError(f"{name} has a row of over {length}. Delete its long texts.")
        taken.append(line + "\n")
        if (size := size + len(line) + 1) > _PIECE_CHARACTERS:
            break
    return "".join(taken)
