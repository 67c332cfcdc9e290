"""Other people's readers, with their absence and their failures in our own words."""

import faulthandler
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from spanwatch.errors import InputError, NoSamplesError, ServiceError, quote
from spanwatch.limits import MOST_PACKING, MOST_UNPACKED_BYTES, MOST_WHOLE_BYTES

_MEND = "It may be damaged or cut off: copy it again, or export it as CSV."
_MOST_MEMORY_BYTES = 4 * MOST_WHOLE_BYTES


def extra(module: str, name: str, file: str, kind: str) -> Any:
    """A library that comes with the extra of this `name`."""
    try:
        return import_module(module)
    except ImportError:
        fix = f'Install it with: pip install "spanwatch[{name}]"'
        raise InputError(f"{file} is {kind}, which needs {module}. {fix}") from None


@contextmanager
def damage_named(file: str, kind: str) -> Iterator[None]:
    """A library can raise anything at a damaged file."""
    try:
        yield
    except (InputError, ServiceError):
        raise
    except Exception as error:
        said = quote(str(error) or type(error).__name__, 120)
        raise InputError(f"{file} cannot be read as {kind}: {said}. {_MEND}") from None


def check_whole(file: str, size: int, fix: str) -> None:
    """For what can only be read whole, before it is read."""
    if size > MOST_WHOLE_BYTES:
        limit = f"the limit for what must be read whole is {MOST_WHOLE_BYTES // 10**6} MB"
        raise InputError(f"{file} unpacks to {size // 10**6} MB, and {limit}. {fix}")


def check_packing(file: str, declared: int, size: int) -> None:
    """For what a file of `size` bytes says that it holds, before any of that is read."""
    # Small files may pack as tightly as they like: one of dead channels does.
    if declared > max(size, min(MOST_UNPACKED_BYTES, 10**8 + MOST_PACKING * size)):
        raise InputError(
            f"{file} would unpack to {declared // 10**6} MB. The limit is {MOST_PACKING} times a "
            f"file's size, and {MOST_UNPACKED_BYTES // 10**9} GB. Check the file, or split it."
        )


def tried_apart(
    file: str, kind: str, size: int, action: Callable[[], Any], fix: str = _MEND
) -> Any:
    """What `action` returns, as JSON gives it back.

    Compiled readers can crash, spin or take all memory on a damaged file of any `size`. On Linux
    their first look at one is therefore taken in a copy of this process, whose means are limited.
    """
    if sys.platform != "linux":
        with damage_named(file, kind):
            return json.loads(json.dumps(action()))
    reading, writing = os.pipe()
    if not (child := os.fork()):
        _answer(writing, file, kind, min(3 + 3 * size // 10**6, 300), action)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as pipe:
            answer = pipe.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if not answer.endswith(b"\n"):
        problem = "its reader broke down, or needed too much memory or time"
        raise InputError(f"{file} cannot be read as {kind}: {problem}. {fix}")
    failure, result = json.loads(answer)
    for error in (InputError, NoSamplesError):
        if failure == error.__name__:
            raise error(result)
    return result


def _answer(pipe: int, file: str, kind: str, cpu_s: int, action: Callable[[], Any]) -> NoReturn:
    try:
        import resource

        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        for limit, most in (
            (resource.RLIMIT_AS, held + _MOST_MEMORY_BYTES),
            (resource.RLIMIT_CPU, cpu_s),
            (resource.RLIMIT_CORE, 0),
        ):
            lowest = min(x for x in (most, *resource.getrlimit(limit)) if x >= 0)
            resource.setrlimit(limit, (lowest, lowest))
        # A lock that another thread held at the fork is never let go.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(60 + 20 * cpu_s)
        try:
            with damage_named(file, kind):
                answer = [None, action()]
        except InputError as error:
            answer = [type(error).__name__, str(error)]
        with os.fdopen(pipe, "w") as answers:
            print(json.dumps(answer), file=answers)
    finally:
        os._exit(0)
