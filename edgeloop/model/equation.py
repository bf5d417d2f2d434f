"""Marks the scalar functions that both the agents and the compiled kernels call.

Agents run them as plain Python. `edgeloop.model.kernel` offers the same source to Numba.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

unregistered: list[Callable[..., Any]] = []


def equation(function: Function) -> Function:
    unregistered.append(function)
    return function
