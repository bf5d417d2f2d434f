"""Compiles kernels with Numba, or leaves them as plain Python where Numba is absent or switched off."""

import inspect
import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

from edgeloop.model.equation import Function, register_equations

try:
    import numba
    from numba import literal_unroll
    from numba.experimental import structref
    from numba.extending import lower_builtin, register_jitable, type_callable

    _COMPILING = not numba.config.DISABLE_JIT
except ImportError:
    _COMPILING = False
    literal_unroll = tuple  # in a kernel, it lets a loop over field names index a record

__all__ = ["Bundle", "borrow", "bundle", "kernel", "literal_unroll"]

_PACKAGE = Path(__file__).parents[1]
_SHARED_SOURCES = ("model/*.py", "policies/**/*.py", "tasks/engine/*.py")  # what a kernel may call, beside its own file

Contents = TypeVar("Contents", covariant=True)
_Arguments = TypeVar("_Arguments")


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the result on disk.

    A kernel may call other kernels and any `@equation`, from its own file, the model, the task engine or the policies.
    """
    if not _COMPILING:
        return function
    return _compile(function, cache_key=_fingerprint(Path(function.__code__.co_filename)))


def _compile(function: Function, cache_key: str) -> Function:
    users_cache = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(Path(users_cache or _cache_home()) / cache_key)
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_cache


def _cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edgeloop"


@cache
def _fingerprint(own_file: Path) -> str:
    """Numba notices a change in a kernel's own file only, so the cache is also keyed on what kernels call."""
    return f"{zlib.crc32(own_file.read_bytes(), _shared_checksum()):08x}"


@cache
def _shared_checksum() -> int:
    checksum = 0
    for pattern in _SHARED_SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum


class Bundle(Protocol[Contents]):
    """A kernel's arguments, which it reads by name from `contents`. See `bundle`."""

    @property
    def contents(self) -> Contents: ...


def bundle(contents: _Arguments) -> Bundle[_Arguments]:
    """Wrap a NamedTuple of numbers and arrays, for a kernel that is called in every slot.

    Numba converts each argument at each call, which for a few devices costs more than the kernel's own work.
    A bundle is converted once. Python and the kernel share its arrays, so change them in place.
    """
    kind: type = type(contents)
    wrapper: Any = _compiled_constructor(kind)(contents) if _COMPILING else _PlainBundle()
    wrapper.contents = contents
    return cast(Bundle[_Arguments], wrapper)


def borrow(contents: _Arguments) -> _Arguments:
    """In a kernel, a tuple without reference counts. Its arrays must be the caller's, as a bundle's are.

    Numba counts a reference to each array of a tuple whenever the tuple is passed on. In a kernel of many small
    equations, such as the task engine's, that takes several times as long as the work.
    """
    return contents


@cache
def _compiled_constructor(kind: type) -> Callable[[object], object]:
    """Each kind of contents has a cache to itself.

    Numba imports the module of every type in a cache that it opens. It also takes no lock, so two processes that
    compile different types into one cache can leave one type with the other's code.
    """
    fingerprint = _fingerprint(Path(inspect.getfile(kind)))
    return _compile(_new_bundle, cache_key=f"{fingerprint}-{kind.__name__}")


def _new_bundle(contents: object) -> object:
    return _CompiledBundle(contents)


class _PlainBundle:
    pass


if _COMPILING:
    register_equations(register_jitable(forceinline=True, error_model="numpy"))

    @structref.register
    class _BundleType(numba.types.StructRef):  # type: ignore[misc]
        pass

    class _CompiledBundle(structref.StructRefProxy):  # type: ignore[misc]
        def __reduce__(self) -> tuple[Any, ...]:
            """So that a policy can be copied and pickled."""
            return bundle, (self.contents,)

    structref.define_proxy(_CompiledBundle, _BundleType, ["contents"])

    def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        """The LLVM value with each array marked as a view of foreign memory, as `numba.carray` makes them."""
        if isinstance(kind, numba.types.Array):
            array = context.make_helper(builder, kind, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, numba.types.BaseTuple):
            members = [
                _without_owners(context, builder, member_kind, builder.extract_value(value, place))
                for place, member_kind in enumerate(kind)
            ]
            return context.make_tuple(builder, kind, members)
        context.nrt.incref(builder, kind, value)  # anything else is counted as usual
        return value

    @type_callable(borrow)  # type: ignore[untyped-decorator]
    def _type_of_borrow(_context: Any) -> Any:
        return lambda contents: contents

    @lower_builtin(borrow, numba.types.BaseTuple)  # type: ignore[untyped-decorator]
    def _compile_borrow(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _without_owners(context, builder, signature.return_type, arguments[0])
