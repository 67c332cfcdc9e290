"""The files that paths stand for: themselves, or those within folders and archives."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from spanwatch.errors import InputError
from spanwatch.ingest.archives import Unpacking, is_gzip, is_zip
from spanwatch.ingest.formats import arrays, workbook
from spanwatch.ingest.origin import Origin
from spanwatch.limits import DEEPEST_ARCHIVE

# What systems and loggers keep beside the data, copies that are under way, and what is no data.
BY_PRODUCT = re.compile(
    r"[.~].*|__macosx|thumbs\.db|desktop\.ini"
    r"|.*(?:~|\.(?:tdms_index|tmp|(?:file)?part|partial|crdownload))",
    re.IGNORECASE,
)
_NO_DATA = re.compile(
    r"(?:readme|licen[cs]e).*|.*\.(?:toml|md|pdf|docx?|pptx?|html?|png|jpe?g|json|xml|ini|py|m"
    r"|lock|sqlite(?:-\w+)?)",
    re.IGNORECASE,
)
_OTHER_ARCHIVES = {
    "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "tar": rb"(?s).{257}ustar[\0 ]",
}
_MOST_NAMED = 5


def gather(paths: Iterable[Path], warn: Callable[[str], object]) -> list[Origin]:
    """In the order given, and within a folder by name, with run2 before run10."""
    origins: list[Origin] = []
    for path in paths:
        passed: list[str] = []
        try:
            found = list(_within(path, passed))
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}. Check it.") from None
        if not found:
            raise InputError(f"{path} holds no file of measurements. Check its path.")
        if passed:
            more = f" and {len(passed) - _MOST_NAMED} more" * (len(passed) > _MOST_NAMED)
            warn(f"Passed over as no measurements: {', '.join(passed[:_MOST_NAMED])}{more}.")
        origins += found
    return origins


def _within(path: Path, passed: list[str]) -> Iterator[Origin]:
    if path.is_dir():
        for file in _walk(path, passed):
            yield from _unpacked(replace(Origin.of(file), is_found=True), passed)
    elif archive := next((each for each in path.parents if each.is_file()), None):
        for origin in _unpacked(Origin.of(archive), []):
            if Path(origin.name).is_relative_to(path):
                yield replace(origin, is_found=Path(origin.name) != path)
    else:
        yield from _unpacked(Origin.of(path), passed)


def _walk(folder: Path, passed: list[str]) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    files, seen = list[Path](), {folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        for name in list(folders):
            if BY_PRODUCT.fullmatch(name) or (real := Path(parent, name).resolve()) in seen:
                folders.remove(name)
            else:
                seen.add(real)
        for path in (Path(parent, name) for name in names if not BY_PRODUCT.fullmatch(name)):
            if path.is_file() and not _NO_DATA.fullmatch(path.name):
                files.append(path)
            else:
                passed.append(str(path))
    return sorted(files, key=_naturally)


def _unpacked(
    origin: Origin, passed: list[str], unpacking: Unpacking | None = None, depth: int = 0
) -> Iterator[Origin]:
    head, unpacking = origin.head(), unpacking or Unpacking(origin)
    for kind, mark in _OTHER_ARCHIVES.items():
        if re.match(mark, head):
            fix = "Unpack it and give the folder, or pack it as zip."
            raise InputError(f"{origin.name} is a {kind} archive. {fix}")
    is_archive = is_gzip(head) or (
        is_zip(head) and not workbook.is_one(head, origin) and not arrays.is_one(head, origin)
    )
    if not is_archive:
        yield origin
        return
    if depth == DEEPEST_ARCHIVE:
        limit = f"the limit of {DEEPEST_ARCHIVE} archives within one another"
        raise InputError(f"{origin.name} is past {limit}. Unpack it, and give the folder.")
    if is_gzip(head):
        yield from _unpacked(unpacking.content(origin), passed, unpacking, depth + 1)
        return
    for member in sorted(unpacking.members(origin), key=lambda each: _naturally(each.name)):
        parts = PurePosixPath(member.name.removeprefix(origin.name)).parts
        if any(BY_PRODUCT.fullmatch(part) for part in parts if part != ".."):
            continue
        if not _NO_DATA.fullmatch(parts[-1]):
            yield from _unpacked(member, passed, unpacking, depth + 1)
        else:
            passed.append(member.name)


def _naturally(name: object) -> list[str]:
    return re.sub(r"\d+", lambda number: number[0].zfill(30), str(name).casefold()).split("/")
