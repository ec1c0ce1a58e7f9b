"""Whether every root of a polynomial is strictly inside the unit circle."""

import numpy as np

from fastfilt._lti.checks import Array


def roots_inside(coefficients: Array) -> bool:
    return bool(np.all(np.abs(np.roots(coefficients)) < 1))
