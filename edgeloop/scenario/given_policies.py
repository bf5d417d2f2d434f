"""Policies that were given as Python objects, such as a class in a notebook's cell.

A scenario is a document, so it can only name its policy. Each of these goes by the name of its class, within this
process. As in Python itself, the latest to take a name has it.
"""

import inspect
import sys
from collections.abc import Callable, Collection
from types import ModuleType
from typing import Any

from edgeloop.errors import InputError

_given: dict[str, Any] = {}  # by name


def remember(policy: object, taken: Collection[str]) -> str:
    """Return the name under which a class or an instance is known from now on. It is none of those `taken`."""
    if not callable(getattr(policy, "decide", None)):
        remedy = "give a policy's name, or a class or an object with a method decide()"
        raise InputError(f"{policy!r} is no policy; {remedy}")
    class_name = (policy if inspect.isclass(policy) else type(policy)).__name__
    name = class_name
    number = 1
    while name in taken:
        number += 1
        name = f"{class_name}-{number}"
    _given[name] = policy
    return name


def constructor_of(name: str) -> Callable[..., Any] | None:
    """None if no such policy was given. That of an instance takes no arguments, and returns the instance itself."""
    policy = _given.get(name)
    if policy is None or inspect.isclass(policy):
        return policy
    return lambda: policy


def module_of(name: str) -> ModuleType | None:
    """Where the class of a given policy is defined."""
    return sys.modules.get(_given[name].__module__)


def pack(name: str) -> bytes | None:
    """A copy of the policy for another process of the user's, with whatever it uses of a notebook's variables."""
    if name not in _given:
        return None
    import cloudpickle

    try:
        packed: bytes = cloudpickle.dumps(_given[name])
    except Exception as error:  # an object's own hooks may raise anything
        remedy = "give the class, and let its constructor make what cannot be copied"
        raise InputError(f"policy '{name}' cannot be copied to other processes ({error}); {remedy}") from None
    return packed


def unpack(name: str, packed: bytes) -> None:
    """In a sweep's worker. Each point unpacks its own, so an instance begins each as it was given."""
    import cloudpickle

    _given[name] = cloudpickle.loads(packed)
