"""Array aliases, and numbers whose bounds are checked when they come over the network."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from edgeloop import limits

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

NONE = -1  # in place of an index

# Far above any real quantity, and far enough below a double's limit that sums and squares stay finite.
# Having an upper bound also shuts out NaN and infinity.
LARGEST = 1e18
TEXT_LENGTH = 2000  # characters: a message for people, never data

Number = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Meta(ge=0, le=LARGEST)]
Positive = Annotated[float, Meta(gt=0, le=LARGEST)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Cores = Annotated[int, Meta(ge=1, le=limits.CORES)]
Name = Annotated[str, Meta(min_length=1, max_length=limits.DEVICE_NAME_LENGTH)]
Text = Annotated[str, Meta(max_length=TEXT_LENGTH)]


class Value(Struct, frozen=True, array_like=True):
    """An immutable value that can cross the network, as the array `[tag, fields...]`.

    Each subclass states its `tag`. The tag and the order of the fields are released, and never change.
    A new field goes last and has a default: a released program ignores it, and does not send it.
    """
