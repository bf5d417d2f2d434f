"""Marks the scalar functions that both the agents and the compiled kernels call.

Agents run them as plain Python. `edgeloop.model.kernel` offers the same source to Numba.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_equations: list[Callable[..., Any]] = []
_compilers: list[Callable[[Callable[..., Any]], object]] = []


def equation(function: Function) -> Function:
    """Let kernels call `function`. It is returned unchanged, and Numba is not imported."""
    _equations.append(function)
    for register in _compilers:
        register(function)
    return function


def register_equations(register: Callable[[Callable[..., Any]], object]) -> None:
    """Call `register` with every equation so far, and with each one that is defined later."""
    _compilers.append(register)
    for function in _equations:
        register(function)
