"""How scheduling functions are compiled."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile `function` with Numba at its first call, and keep the result on disk.

    The compiled function releases the interpreter's lock while it runs. Numba keeps the result
    beside the source, or else in the user's cache folder. Where neither can be written, each
    process compiles for itself.
    """
    # Numba notices a change to the function's own file only. The name is part of the cache's key.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True)(function))


def compiled_inside(function: Function) -> Function:
    """Compile `function` as a part of compiled callers. For Python callers it stays Python.

    It may not create arrays. In return, the arrays that it takes need no reference counts, which
    would cost more than a small function's work.
    """
    options = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, cast(Any, register_jitable)(**options)(function))


def uncompiled(function: Function) -> Function:
    """The Python source of a `compiled` function, as a function."""
    return cast(Function, getattr(function, "py_func", function))


def _source_digest(module: str) -> str:
    """A digest of a module and of those in its package from which it imports, at any depth."""
    package = module.partition(".")[0] + "."
    reached = [module]
    for name in reached:
        for value in list(vars(sys.modules[name]).values()):
            source = getattr(value, "__module__", None)
            if isinstance(source, str) and source.startswith(package) and source not in reached:
                reached.append(source)
    digest = hashlib.sha256()
    for name in sorted(reached):
        path = Path(getattr(sys.modules[name], "__file__", None) or "")
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:8]
