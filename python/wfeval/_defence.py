"""A built-in defence or a user's own, as the native part takes it."""

import functools
import json
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._call import Progress, word
from ._native import Error
from ._visit import Row, Visit, row_of, trusted

Function: TypeAlias = Callable[..., Visit | tuple[ArrayLike, ArrayLike]]
AnyDefence: TypeAlias = str | Function


def name_of(function: Function) -> str:
    if isinstance(function, functools.partial):
        return " ".join([name_of(function.func), *(f"{key}={value}" for key, value in function.keywords.items())])
    name = getattr(function, "__name__", type(function).__name__)
    return "custom" if name == "<lambda>" else name


def setting(name: str, value: Any) -> str:
    is_list = isinstance(value, list | tuple | np.ndarray)
    return f"{name}={json.dumps(np.asarray(value).tolist()) if is_list else word(value)}"


def describe(
    defence: AnyDefence, settings: Mapping[str, Any], progress: Progress, name: str | None = None
) -> tuple[str, list[str] | Callable[..., Row]]:
    if isinstance(defence, str):
        return defence, [setting(*item) for item in settings.items()]
    if not callable(defence):
        raise TypeError(f"a defence is a name, or a function of a visit and a generator, not {defence!r}")
    function = functools.partial(defence, **settings)
    title = name or name_of(function)
    calls = 0

    def defend(times: Any, sizes: Any, seed: int) -> Row:
        nonlocal calls
        calls += 1
        progress.status(f"{title}: visit {calls}")
        defended = function(trusted((times, sizes)), np.random.default_rng(seed))
        if not isinstance(defended, Visit) and not (isinstance(defended, tuple) and len(defended) == 2):
            raise TypeError(f"{title} must return a wfeval.Visit, or times and sizes, not {type(defended).__name__}")
        try:
            return row_of(defended if isinstance(defended, Visit) else Visit(*defended))
        except Error as cause:
            raise Error(f"in what {title} returned, {cause}") from None

    return title, defend
