"""The changes to orix that overriding in a subclass cannot reach.

Each wrapper acts only when one of this package's groups or phases is involved,
and otherwise calls orix's own code. orix's list of groups is left alone.
"""

import functools
from collections.abc import Callable
from typing import Any

Function = Callable[..., Any]

# orix's own functions, by the name of what was replaced
ORIGINALS: dict[str, Function] = {}


def wraps(owner: Any, name: str) -> Callable[[Function], Function]:
    """Replace a function, method, class method or property setter of orix.

    The wrapper gets orix's own function as its first argument.
    """

    def install(wrapper: Function) -> Function:
        scopes = getattr(owner, "__mro__", [owner])
        current = next(vars(scope)[name] for scope in scopes if name in vars(scope))
        original = getattr(current, "fset", None) or getattr(current, "__func__", current)
        original = getattr(original, "_orix_original", original)  # After a reload
        ORIGINALS[f"{owner.__name__.rpartition('.')[2]}.{name}"] = original

        @functools.wraps(original)
        def wrapped(*args: Any, **kwargs: Any) -> Any:
            return wrapper(original, *args, **kwargs)

        vars(wrapped)["_orix_original"] = original
        if isinstance(current, property):
            setattr(owner, name, current.setter(wrapped))
        elif isinstance(current, classmethod):
            setattr(owner, name, classmethod(wrapped))
        else:
            setattr(owner, name, wrapped)
        return wrapper

    return install
