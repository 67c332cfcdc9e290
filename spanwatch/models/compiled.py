"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where there is a place for it.

    numba renews that cache only when the function's own file changes, so a compiled function
    calls only compiled functions of the same file.
    """
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """A step of a compiled loop that is merged into it, which spares the cost of a call."""
    return cast(_Function, numba.njit(inline="always")(function))


def vectorised(function: _Function) -> _Function:
    """As `compiled`, but sums may be reordered. The same input still gives the same result."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, as in a read-only container.
        return cast(_Function, numba.njit(**options)(function))
