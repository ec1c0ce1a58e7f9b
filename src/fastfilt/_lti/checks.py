"""Argument checks shared by filters, masks and designs."""

import math
import numbers
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def real_number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def sample_rate(fs: Any) -> float:
    """Return `fs` as a positive, finite float."""
    rate = real_number("fs", fs)
    if rate <= 0:
        raise ValueError(f"fs must be positive, not {rate:g}")
    return rate


def integer(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int from `least` to `most`."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    number = operator.index(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most}, not {number}")
    return number


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    """Return `value` if it is among the `known` names, and list them if not."""
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, names))}")
    return value


def finite_array(name: str, values: ArrayLike) -> Array:
    """Return a finite float64 copy of `values`, or complex128 if an imaginary part is not 0."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype == object and all(isinstance(v, numbers.Number) for v in array.flat):
        try:
            array = array.astype(np.complex128)
        except OverflowError:
            raise ValueError(f"{name} must be finite, but is too large for a float") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype.name} values")
    with np.errstate(over="ignore"):
        if array.dtype.kind == "c" and array.imag.any():
            array = np.array(array, dtype=np.complex128, order="C")
        else:
            array = np.array(array.real, dtype=np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def vector(name: str, values: ArrayLike, *, may_be_empty: bool = False) -> Array:
    """Return `values` as by `finite_array`, in one dimension; a number gives one element."""
    array = np.atleast_1d(finite_array(name, values))
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if array.size == 0 and not may_be_empty:
        raise ValueError(f"{name} must not be empty")
    return array


def frequencies(values: ArrayLike, name: str = "freqs") -> Array:
    """Return real, finite frequencies of any shape as float64."""
    array = finite_array(name, values)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    return array
