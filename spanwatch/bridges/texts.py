"""Small files that people write by hand, in whatever encoding their editor chose."""

import codecs
import re
from pathlib import Path

from spanwatch.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int, fix: str) -> str:
    """Raises OSError, and InputError with the `fix` for a file that is too large."""
    with path.open("rb") as file:
        if file.isatty():
            raise InputError(f"{path} is a terminal. Give a file.")
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes / 1e6:g} MB. {fix}")
    return decode(content, str(path))


def decode(content: bytes, source: str) -> str:
    """With newlines alone, and without byte-order marks or the padding that can end a file."""
    if wide := _wide_encoding(content):
        # Padding may end within a character.
        text = codecs.getincrementaldecoder(wide)("replace").decode(content)
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = "".join(map(_narrow_line, content.splitlines(keepends=True)))
    # A line end that was converted twice has two returns.
    text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    text = text.replace("\ufeff", "")
    end = len(text.rstrip("\0\x1a\n"))
    text = text[:end] + "\n" * ("\n" in text[end:])
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        fix = "Save it as plain text in UTF-8."
        raise InputError(f"{source}, line {line}: this is not text, or not in one encoding. {fix}")
    return text


def _wide_encoding(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    even, odd = (content.rstrip(b"\0")[first:400:2] for first in (0, 1))
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return name
    return None


def _narrow_line(line: bytes) -> str:
    """Two editors may have written one file. Only names can differ between the old code pages."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
