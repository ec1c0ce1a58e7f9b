"""Roots of polynomials."""

import numpy as np

from fastfilt._lti.checks import Array


def polynomial_roots(coefficients: Array) -> Array:
    return np.roots(coefficients).astype(complex)
