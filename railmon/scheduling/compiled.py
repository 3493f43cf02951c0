"""The one way in which scheduling functions are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile `function` with Numba at its first call, and keep the result on disk.

    The compiled function releases the interpreter's lock while it runs. Numba keeps the result
    beside the source, or else in the user's cache folder. Where neither can be written, each
    process compiles for itself.
    """
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True)(function))
