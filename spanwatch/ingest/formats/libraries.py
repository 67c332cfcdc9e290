"""Other people's readers, with their absence and their failures in our own words."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from spanwatch.errors import InputError, ServiceError, quote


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
        fix = "It may be damaged or cut off: copy it again, or export it as CSV."
        raise InputError(f"{file} cannot be read as {kind}: {said}. {fix}") from None
