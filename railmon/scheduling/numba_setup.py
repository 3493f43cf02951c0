"""Hands functions to Numba, set up so that it compiles quickly and finds a folder for its cache."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba.extending
from numba.core.compiler import Compiler

from railmon.scheduling.compiled import prefetch

_numba: Any = numba
# `_InnerCompiler` reaches into Numba, and so is used only with versions on which it was tested.
_TESTED_VERSIONS = ("0.68.",)


class _InnerCompiler(Compiler):
    """Leaves optimising and machine code to the outermost function, which includes this one.

    Numba would do both for each function with all that it calls, and so repeat them at every
    level. Compiling takes a third less this way.
    """

    def compile_extra(self, func: Callable[..., object]) -> Any:
        state: Any = self.state
        library = state.library = state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.flags = state.flags.copy()
        state.flags.no_compile = True
        result = super().compile_extra(func)  # type: ignore[no-untyped-call]
        # Callers find the code by this key, which must be a built-in method and is never called.
        result = result._replace(entry_point=object().__sizeof__)
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [library])
        return result


def register_inner(function: Callable[..., object]) -> None:
    """Let compiled functions call `function`."""
    compiler = _InnerCompiler if numba.__version__.startswith(_TESTED_VERSIONS) else Compiler
    options = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    _numba.extending.register_jitable(pipeline_class=compiler, **options)(function)


def _prefetch_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    ir, cgutils = _numba.core.cgutils.ir, _numba.core.cgutils
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = builder.mul(args[1], builder.extract_value(array.strides, 0))
    address = cgutils.pointer_add(builder, array.data, offset, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, soon, as data
    return context.get_dummy_value()


_numba.extending.type_callable(prefetch)(lambda _: lambda values, index: _numba.none)
_numba.extending.lower_builtin(prefetch, _numba.types.Array, _numba.int64)(_prefetch_code)


def dispatcher_for(function: Callable[..., object]) -> Any:
    """Numba's compiled form of `function`, with a cache if any folder will take one."""
    dispatcher = _numba.njit(function, nogil=True, no_cfunc_wrapper=True)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        configured = _numba.config.CACHE_DIR
        with suppress(OSError, RuntimeError):
            _numba.config.CACHE_DIR = str(_private_folder())
            dispatcher.enable_caching()
        _numba.config.CACHE_DIR = configured
    return dispatcher


def _private_folder() -> Path:
    """A temporary folder in which no other user can write, since what is cached there is run."""
    folder = Path(tempfile.gettempdir(), f"railmon-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder
