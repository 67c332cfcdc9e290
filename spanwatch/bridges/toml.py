"""TOML as people type it. What is mended keeps its line, so that messages can name that."""

import json
import re
import tomllib
from dataclasses import dataclass
from typing import Any

from spanwatch.bridges.spelling import EITHER_WAY, has_decimal_comma, split_number
from spanwatch.errors import InputError, quote
from spanwatch.limits import DEEPEST_NESTING, LONGEST_TOML_TEXT, MOST_TOML_PARTS

# Each kind of token either matches or takes the rest, so that no text is scanned over and over.
_TOKEN = re.compile(
    r"""(?P<bare>[^#"'“”„«»‘’‚]+)
    | (?P<comment>\#[^\n]*)
    | (?P<long>"{3}(?:[^\\"]|\\.|"(?!""))*+"{0,5} | '{3}.*?(?:'{3,5}|\Z))
    | '(?P<literal>[^'\n]*)'
    | "(?P<basic>(?:[^"\\\n]++|\\[^\n])*+)"
    | ["“”„«»‘’‚](?P<typed>[^\n]*?)["'“”«»‘’](?=[^\S\n]*+[,\]}\#=\n])
    | (?P<unclosed>.+)""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPED = re.compile(r'(?:[^\\"]++|\\[btnfr"\\]|\\u[\da-fA-F]{4}|\\U[\da-fA-F]{8})*+')
_ODD_SPACE = re.compile(r"[^\S\n ]|\u200b")
_FENCE = re.compile(r"^```(?:toml)?$", re.MULTILINE)
_WITHIN_KEY = re.compile(r"(?<=[a-z])(?: ++|-)(?=[a-z])")
_BEFORE_VALUE = re.compile(r"[^\S\n]*+=")
_BARE_NUMBER = re.compile(r"(= *+)([-+]?\d++[.,]\d++(?:e[-+]?\d++)?)(?= *+(?:[,}\n]|\Z))")
_DEEP_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{DEEPEST_NESTING}}}")
_TOO_DEEP = f"lists and tables are nested over {DEEPEST_NESTING} deep. Close each bracket."


@dataclass(frozen=True)
class Form:
    """What messages say of one kind of file. The lines of a secret one are never shown."""

    example: str
    entries: str
    otherwise: str
    is_secret: bool = False


def parse_toml(text: str, source: str, form: Form) -> dict[str, Any]:
    """Keys come out in small letters. Raises InputError."""
    mended = _Mending(source).of(text + "\n")
    try:
        table = tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(source, text, str(error), form)) from None
    except ValueError:  # Python itself refuses a number of thousands of digits.
        raise InputError(f"{source} holds a number that is too long. Shorten it.") from None
    for key, value in table.items():
        if key != "attached":
            _check_sizes(value, f"{source}, {quote(key)}", 1)
    return table


class _Mending:
    def __init__(self, source: str) -> None:
        self._source, self._line = source, 1
        # The first number with a decimal comma, and with a point that could part thousands.
        self._comma: tuple[int, str] | None = None
        self._point: tuple[int, str] | None = None

    def of(self, text: str) -> str:
        parts, outline, count = [], [], 0
        for token in _TOKEN.finditer(text):
            kind, breaks = str(token.lastgroup), token[0].count("\n")
            count += sum(map(token[0].count, ",=[{")) if kind == "bare" else 1
            if count > MOST_TOML_PARTS:
                limit = f"{MOST_TOML_PARTS} keys, values and comments"
                raise InputError(f"{self._source} has over {limit}. Make a file for each part.")
            if kind == "bare":
                parts.append(self._bare(token[0]))
            elif kind in ("literal", "basic", "typed"):
                is_key = bool(_BEFORE_VALUE.match(text, token.end()))
                parts.append(self._string(token[kind], kind, is_key=is_key))
            elif kind != "comment":
                parts.append(token[0])
            outline.append(parts[-1] if kind == "bare" else "\n" * breaks)
            self._line += breaks
        self._check_nesting("".join(outline))
        if self._comma and self._point:
            self._line, number = self._point
            raise self._refusal(
                f"the point in {number} could part thousands, since line {self._comma[0]} has a "
                "decimal comma. Use one decimal mark throughout, and no separators."
            )
        return "".join(parts)

    def _bare(self, text: str) -> str:
        """Outside quotes, letter case means nothing."""
        text = _WITHIN_KEY.sub("_", _ODD_SPACE.sub(" ", text).lower().replace("−", "-"))
        return _BARE_NUMBER.sub(self._bare_number, _FENCE.sub("", text))

    def _bare_number(self, found: re.Match[str]) -> str:
        if "," in found[2] and EITHER_WAY.fullmatch(found[2]):
            self._line += found.string.count("\n", 0, found.start())
            whole, part = found[2].split(",")
            raise self._refusal(
                f"the comma in {found[2]} could mark decimals or thousands. Write {whole}.{part} "
                f"or {whole}{part}."
            )
        self._note(found[2], found.string, found.start())
        return found[1] + found[2].replace(",", ".")

    def _string(self, content: str, kind: str, *, is_key: bool) -> str:
        if is_key:
            content = _WITHIN_KEY.sub("_", content.strip().lower())
        elif len(content) < 60 and len((parts := split_number(content))[1].split()) == 1:
            self._note(parts[0])
        # A backslash that escapes nothing shows that none does, as in a path from Windows.
        if kind == "literal" or not _ESCAPED.fullmatch(content):
            return json.dumps(content, ensure_ascii=False)
        return f'"{content}"'

    def _note(self, number: str, text: str = "", at: int = 0) -> None:
        if not self._comma and has_decimal_comma(number):
            self._comma = self._line + text.count("\n", 0, at), number
        if not self._point and "." in number and EITHER_WAY.fullmatch(number):
            self._point = self._line + text.count("\n", 0, at), number

    def _check_nesting(self, outline: str) -> None:
        """The parser recurses for each bracket, and takes quadratic time for a dotted key."""
        found, depth = _DEEP_KEY.search(outline), 0
        for bracket in re.finditer(r"[][{}]", outline):
            depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
            if depth > DEEPEST_NESTING:
                found = bracket
                break
        if found:
            self._line = outline.count("\n", 0, found.start()) + 1
            raise self._refusal(_TOO_DEEP)

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self._source}, line {self._line}: {problem}")


def _check_sizes(value: object, where: str, depth: int) -> None:
    if depth > DEEPEST_NESTING + 1:
        raise InputError(f"{where}: {_TOO_DEEP}")
    if isinstance(value, str) and len(value) > LONGEST_TOML_TEXT:
        raise InputError(f"{where}: a text is over {LONGEST_TOML_TEXT} characters. Shorten it.")
    if isinstance(value, int) and value.bit_length() > 64:
        raise InputError(f"{where}: a number is too long. Shorten it.")
    if isinstance(value, dict | list):
        for each in (*value, *value.values()) if isinstance(value, dict) else value:
            _check_sizes(each, where, depth + 1)


def _syntax_message(source: str, text: str, problem: str, form: Form) -> str:
    lines = text.rstrip("\n").split("\n")
    if not (found := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", problem, re.DOTALL)):
        fix = "Close every quote and bracket, or copy the file again if it is cut off."
        return f"{source}, line {len(lines)}: it ends too soon to be valid TOML. {fix}"
    number, problem = min(int(found[2]), len(lines)), found[1][:100]
    line = lines[number - 1].strip()
    if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        fix = f"Give each key and section once{form.entries}."
    elif problem.startswith("Unclosed"):
        fix = "Put a comma between entries, and close each bracket."
    elif "=" in line or line.startswith(("[", '"')):
        fix = f"Put text and quantities in double quotes, as in {form.example}."
    else:
        fix = f"Write lines of key = value, and begin a comment with #. {form.otherwise}"
    shown = "this" if form.is_secret else quote(line)
    return f"{source}, line {number}: {shown} is not valid TOML ({problem}). {fix}"
