"""Tables as pandas DataFrames. pandas is optional, and is imported only when one is asked for."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from edgeloop.errors import InputError, missing_extra, suggest

if TYPE_CHECKING:
    from pandas import DataFrame

    from edgeloop.results.export import FlatTable

_Table = TypeVar("_Table")


def choose_table(name: str, tables: Mapping[str, _Table]) -> _Table:
    if name not in tables:
        raise InputError(f"there is no table {name!r}; {suggest(str(name), tables)}")
    return tables[name]


def frame_of_columns(table: "FlatTable") -> "DataFrame":
    """A column of numbers has NaN where one is missing. If they are whole numbers, it then has floats."""
    batches = list(table.batches)
    columns: dict[str, Any] = {}
    for index, (name, kind) in enumerate(table.columns.items()):
        parts = [batch[index] for batch in batches]
        if kind is str:
            columns[name] = np.array(list(chain.from_iterable(parts)), object)
        elif kind is int and not any(None in part for part in parts if isinstance(part, list)):
            columns[name] = _joined(parts, np.int64)
        else:
            columns[name] = _joined(parts, np.float64)
    return _data_frame(columns)


def frame_of_rows(rows: Iterable[Mapping[str, Any]], number_columns: Iterable[str] = ()) -> "DataFrame":
    """The `number_columns` hold floats, even if no row has a value for them."""
    frame = _data_frame(list(rows))
    return frame.astype({column: float for column in number_columns if column in frame})


def _joined(parts: list[Any], kind: type[np.generic]) -> Any:
    return np.concatenate([np.zeros(0, kind), *(np.asarray(part, kind) for part in parts)])


def _data_frame(data: Any) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise missing_extra("to_frame", "pandas") from None
    return pandas.DataFrame(data)
