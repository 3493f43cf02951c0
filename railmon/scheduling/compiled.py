"""How scheduling functions are compiled, and when.

Numba takes most of a second to load, and many seconds to compile what it has not cached. So a
`compiled` function runs as plain Python until the process has enough work to pay for that. It must
give the same result either way.
"""

import hashlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])

# How much CPU time a process spends on uncompiled functions before it turns to Numba.
PYTHON_ALLOWANCE_S = 0.4
# A guess at the time that an uncompiled function takes for each element of its largest array.
_PYTHON_S_PER_ELEMENT = 2e-5


class _Thread(threading.local):
    # Within `compiling` or `uncompiled`: whether functions are compiled.
    compiles: bool | None = None


class _Process:
    def __init__(self) -> None:
        self.python_s = 0.0
        self.compiling_threads: list[int] = []
        self.unregistered: list[Callable[..., object]] = []
        self.lock = threading.Lock()


_thread, _process = _Thread(), _Process()


def compiled(function: Function) -> Function:
    """Compile `function` with Numba once that pays, and keep the result on disk.

    The compiled function releases the interpreter's lock while it runs. The result is kept beside
    the source, in the user's cache folder, or in a private temporary one. Where none of them can
    be written, each process compiles for itself.
    """
    return cast(Function, _Compiled(function))


def compiled_inside(function: Function) -> Function:
    """Compile `function` as a part of compiled callers. For Python callers it stays Python.

    It may not create arrays or lists. In return, the arrays that it takes need no reference
    counts, which would cost more than a small function's work.
    """
    _process.unregistered.append(function)
    return function


def prefetch(values: Any, index: int) -> None:
    """In compiled code, start to fetch an element that will be needed. Any index is harmless."""


def runs_compiled(function: Callable[..., object], python_s: float) -> bool:
    """Whether a call that would take `python_s` uncompiled is to run compiled."""
    if _thread.compiles is not None:
        return _thread.compiles
    if cast(_Compiled, function).is_loaded:
        return True
    return not _process.compiling_threads and _process.python_s + python_s > PYTHON_ALLOWANCE_S


@contextmanager
def compiling() -> Iterator[None]:
    """Every call in this block runs compiled. Other threads make their small calls uncompiled."""
    before, _thread.compiles = _thread.compiles, True
    _process.compiling_threads.append(threading.get_ident())
    try:
        yield
    finally:
        _process.compiling_threads.remove(threading.get_ident())
        _thread.compiles = before


@contextmanager
def uncompiled() -> Iterator[None]:
    """Every call in this block runs as Python, and its time counts against the allowance."""
    before, _thread.compiles = _thread.compiles, False
    started_s = time.thread_time()
    try:
        yield
    finally:
        _thread.compiles = before
        if before is not False:
            _process.python_s += time.thread_time() - started_s


def is_cached(warm_up: Callable[[], object]) -> bool:
    """Call `warm_up`, but give up and return False as soon as anything has to be compiled."""
    from numba.core import event

    class NotCached(BaseException):
        """Not an Exception, which Numba would report as a fault in the source."""

    def refuse(_listener: object, _event: object) -> None:
        raise NotCached

    methods = {"on_start": refuse, "on_end": lambda _listener, _event: None}
    listener = type("Refusal", (event.Listener,), methods)()
    try:
        with cast(Any, event).install_listener("numba:compile", listener), compiling():
            warm_up()
    except NotCached:
        return False
    return True


def can_be_cached(function: Callable[..., object]) -> bool:
    """Whether there is a folder in which a `compiled` function is kept for other processes."""
    return cast(_Compiled, function).dispatcher.stats.cache_path is not None


class _Compiled:
    def __init__(self, function: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.is_loaded = False

    def __call__(self, *args: Any, **named: Any) -> Any:
        if _thread.compiles is False:
            return self.py_func(*args, **named)
        python_s = 0.0 if self.is_loaded else _PYTHON_S_PER_ELEMENT * _largest_array(args)
        # A large call waits even for another thread's compiling: as Python it could take minutes.
        if python_s > PYTHON_ALLOWANCE_S or runs_compiled(self, python_s):
            result = self.dispatcher(*args, **named)
            self.is_loaded = True
            return result
        with uncompiled():
            return self.py_func(*args, **named)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this object for, when it meets it in another compiled function."""
        return self.dispatcher._numba_type_

    @cached_property
    def dispatcher(self) -> Any:
        from railmon.scheduling.numba_setup import dispatcher_for, register_inner

        with _process.lock:
            while _process.unregistered:
                register_inner(_process.unregistered.pop())
        function = self.py_func
        # Numba notices a change to the function's own file only, but the name is in its key.
        function.__qualname__ += "_" + _source_digest(function.__module__)
        return dispatcher_for(function)


def _largest_array(values: tuple[object, ...]) -> int:
    sizes = (_largest_array(v) if isinstance(v, tuple) else getattr(v, "size", 0) for v in values)
    return max(sizes, default=0)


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
