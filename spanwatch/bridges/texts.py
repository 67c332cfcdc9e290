"""Small files that people write by hand, in whatever encoding their editor chose."""

import codecs
import re
from pathlib import Path

from spanwatch.bridges.encoding import as_utf8, stated_encoding
from spanwatch.errors import InputError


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
    # Two editors may have written one file, so a mark of UTF-8 does not vouch for every line.
    if (stated := stated_encoding(content, None) or "utf-8-sig") == "utf-8-sig":
        text = as_utf8(content.removeprefix(codecs.BOM_UTF8)).decode()
    else:  # Padding may end within a character.
        text = codecs.getincrementaldecoder(stated)("replace").decode(content)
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
