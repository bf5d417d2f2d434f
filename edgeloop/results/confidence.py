"""The 95% confidence interval of a mean."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

UPPER_QUANTILE = 0.975  # a 95% interval leaves out 2.5% on each side


def margin_of_mean(values: ArrayLike) -> float:
    """Half its width: t·s/√n, for n ≥ 2 values with standard deviation s, and Student's t with n − 1 degrees."""
    sample = np.asarray(values)
    count = len(sample)
    return float(stdtrit(count - 1, UPPER_QUANTILE) * sample.std(ddof=1) / np.sqrt(count))
