"""Tables whose rows have named fields, in a form that kernels can read and change.

A class with annotated fields says what a row holds. `links[3].max_power` is then one value, in Python and in
a kernel alike, and `links["max_power"]` is a view of the whole column. They are NumPy structured arrays.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row", covariant=True)


class Records(Protocol[Row]):
    """Tells the type checker what the rows of a structured array hold."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Row]: ...

    @overload
    def __getitem__(self, index: int, /) -> Row: ...

    @overload
    def __getitem__(self, rows: slice, /) -> "Records[Row]": ...

    @overload
    def __getitem__(self, field: str, /) -> NDArray[Any]: ...

    def __setitem__(self, key: Any, values: Any, /) -> None:
        """A whole column by its name, or a row by its index."""


@cache
def record_dtype(row_class: type, names: tuple[str, ...] | None = None) -> np.dtype[Any]:
    """The type of a row with the fields of `row_class`, or with only those in `names`, in that order."""
    types = get_type_hints(row_class)
    for name in types:
        if hasattr(np.record, name):  # such as `size`: outside a kernel, NumPy's own attribute would be read
            raise TypeError(f"{row_class.__name__}.{name}: NumPy's records have that attribute; rename the field")
    fields = np.dtype([(name, types[name]) for name in names or types], align=True)
    return np.dtype((np.record, fields))


def zero_records(row_class: type[Row], count: int, names: tuple[str, ...] | None = None) -> Records[Row]:
    """A table of `count` rows of zeros."""
    return cast(Records[Row], np.zeros(count, record_dtype(cast(type, row_class), names)))


def as_records(row_class: type[Row], rows: Iterable[Row]) -> Records[Row]:
    """A table with a copy of each of `rows`."""
    dtype = record_dtype(cast(type, row_class))
    values = [tuple(getattr(row, name) for name in dtype.names or ()) for row in rows]
    return cast(Records[Row], np.array(values, dtype))


def plain_row(records: Records[Any], index: int) -> Any:
    """A view of one row for use from Python, where `row["gain"]` is many times as fast as `records[index].gain`."""
    array = cast(NDArray[Any], records)
    return array.view(np.dtype((np.void, array.dtype)))[index]
