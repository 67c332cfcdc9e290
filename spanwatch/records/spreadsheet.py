"""Text in a CSV file that no spreadsheet runs as a formula."""

import re

_SIGNS = "-+=@－＋＝＠"
_OPENING = re.compile(rf"[\t\r]|[\s\ufeff\u200b\0]*[{_SIGNS}]")
# A spreadsheet that expects another delimiter starts a cell after it, in spite of any quotes.
_AFTER_A_MARK = re.compile(rf'([,;\t\r\n][ "]*)(?=[{_SIGNS}])(?!-[\d.]+(?:$|[,;]| [^\W\d]))')


def inert(text: str) -> str:
    """The text, with an apostrophe before whatever could be taken for a formula."""
    return "'" * bool(_OPENING.match(text)) + _AFTER_A_MARK.sub(r"\1'", text)


def as_it_was(text: str) -> str:
    """The text that `inert` was given."""
    bare = re.sub(rf"(?:^|(?<=[,;\t\r\n \"]))'(?=\s*[{_SIGNS}])", "", text)
    return bare if inert(bare) == text else text
