"""Which encoding a file's bytes are in."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNS = "°µ²³±§€–—‘’“”„«»‰·×\xa0"
# The letters that a language uses most, in the order in which a tie is decided.
_ALPHABETS = (
    ("cp1252", "äöüßåæøé"),
    ("cp1252", "àâçéèêëîïôùûœ"),
    ("cp1252", "áéíóúñüãõâêôçàºª"),
    ("cp1252", "àèéìòù"),
    ("cp1254", "çğıİöşü"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áäčćďđéěíľňóôřšťúůýž"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1250", "ăâîşţ"),
    ("cp1257", "āąčēėęģīįķļņšūųž"),
    ("cp1252", "áéíóúýþðæö"),
    ("cp850", "äöüßåæéèàç"),
    ("cp1251", "абвгдежзийклмнопрстуфхцчшщыьэюяёії"),
    ("cp1253", "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώ"),
)
# Where any bytes would make letters, units and the words for time and strain tell the page.
_WORDS = {
    "cp850": r"\bµ[me]\b|[ \[(]°[cf]\b",
    "cp1253": "χρόνο|ώρα|ημερομηνία|παραμόρφωση|θερμοκρασία|[\\[(]με[\\])]",
    "cp932": "時間|時刻|日時|ひずみ|温度|加速度|[\\[(]με[\\])]",
    "gb18030": "时间|日期|应变|温度|加速度|[\\[(]με[\\])]",
    "cp950": "時間|日期|應變|溫度|加速度",
    "cp949": "시간|날짜|변형|온도|가속도",
}


def stated_encoding(head: bytes, given: str | None) -> str | None:
    """By a byte-order mark, the setting, or the zeros of UTF-16. None leaves it to each line."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), given):
        return marked
    even, odd = head[:4096:2].rstrip(b"\0"), head[1:4096:2].rstrip(b"\0")
    for name, low, high in (("utf-16-le", even, head[1::2]), ("utf-16-be", odd, head[::2])):
        if high[: len(low)].count(0) > len(low) / 2 and low.count(0) < len(low) / 20:
            return name
    return None


def is_binary(head: bytes) -> bool:
    """A power cut leaves a run of zeros in a good file, so that a run counts once."""
    text = re.sub(rb"\0+", b"\0", head)[:4096]
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", text))
    return controls > max(2, len(text) / 30) or (len(head) > 4 and text == b"\0")


def as_utf8(lines: bytes) -> bytes:
    """Lines that are no UTF-8 are in a code page. Joined files may hold both, and marks within."""
    if lines.isascii() or _is_utf8(lines := lines.replace(codecs.BOM_UTF8, b"")):
        return lines
    parts = lines.split(b"\n")
    others = [at for at, line in enumerate(parts) if not line.isascii() and not _is_utf8(line)]
    page = _code_page(b"\n".join(parts[at] for at in others[:100])[:20_000])
    for at in others:
        parts[at] = parts[at].decode(page, "replace").encode()
    return b"\n".join(parts)


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(text: bytes) -> str:
    """Only names and units depend on it. General detectors take a lone "µm/m" for Chinese."""
    for page, words in _WORDS.items():
        if re.search(words, text.decode(page, "replace").lower()):
            return page

    def misfits(alphabet: tuple[str, str]) -> int:
        page, letters = alphabet
        read = text.decode(page, "replace")
        count = len(re.findall(f"[^\0-\x7f{letters}{letters.upper()}{_SIGNS}]", read))
        count += len(re.findall("[a-z][³±§«»][a-z]", read))
        is_latin = page not in ("cp1251", "cp1253")
        odd = f"[{letters}]{{4}}" if is_latin else f"[a-z][{letters}]|[{letters}][a-z]"
        return count + len(re.findall(odd, read.lower()))

    return min(_ALPHABETS, key=misfits)[0]
