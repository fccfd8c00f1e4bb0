"""Keeping orix and kikuchipy from compiling kernels that a command never calls.

Both give numba explicit signatures, so with an empty cache their import alone
compiles for about a minute. Within a command's own process, such a function is
compiled when it is first called instead. Library users are not affected.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba


def _deferring(decorator: Callable[..., Any]) -> Callable[..., Any]:
    def deferred(*args: Any, **options: Any) -> Any:
        if len(args) != 1 or not isinstance(args[0], str):
            return decorator(*args, **options)

        def decorate(function: Any) -> Any:
            theirs = function.__module__.startswith(("orix.", "kikuchipy."))
            return decorator(*(() if theirs else args), **options)(function)

        return decorate

    return deferred


@contextmanager
def compiling_on_first_use() -> Iterator[None]:
    """Drop the signatures of orix's and kikuchipy's kernels that are defined meanwhile."""
    jit, njit = numba.jit, numba.njit
    numba.jit, numba.njit = _deferring(jit), _deferring(njit)
    try:
        yield
    finally:
        numba.jit, numba.njit = jit, njit
