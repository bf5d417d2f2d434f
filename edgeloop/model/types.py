"""Array aliases, and numbers whose bounds are checked when they come over the network."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from edgeloop import limits

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# An upper bound also shuts out NaN and infinity.
Amount = Annotated[float, Meta(ge=0, le=1e18)]
Positive = Annotated[float, Meta(gt=0, le=1e18)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Cores = Annotated[int, Meta(ge=1, le=limits.CORES)]
Name = Annotated[str, Meta(min_length=1, max_length=limits.DEVICE_NAME_LENGTH)]
Text = Annotated[str, Meta(max_length=2000)]


class Value(Struct, frozen=True, array_like=True, tag=True):
    """An immutable value that can cross the network. Its class name and field order are its wire form."""
