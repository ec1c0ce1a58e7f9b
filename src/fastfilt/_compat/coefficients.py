"""Checks of coefficients and states, with the messages that SciPy's users match."""

import numpy as np
from numpy.typing import ArrayLike

from fastfilt._engine.arrays import Array, DType, as_array, check_objects, common_dtype


def polynomial(value: ArrayLike, name: str) -> Array:
    array = as_array(value, name)
    if array.ndim == 1 and array.size:
        return array
    if array.ndim == 0:
        return array.reshape(1)
    raise ValueError(f"Parameter {name} is not a non-empty 1-D array: its shape is {array.shape}")


def sections(value: ArrayLike) -> Array:
    sos = as_array(value, "sos")
    if sos.ndim == 1:
        sos = sos[np.newaxis]
    if sos.ndim != 2 or sos.shape[1] != 6 or not sos.size:
        raise ValueError(
            f"sos must be shape (n_sections, 6), with at least one section, not {np.shape(value)}"
        )
    return sos


def result_dtype(**arrays: Array | None) -> DType:
    """Return the dtype of a result, after checking any objects among the named arrays."""
    dtype = common_dtype(*arrays.values())  # type: ignore[arg-type]
    if dtype.kind == "O":
        for name, array in arrays.items():
            if array is not None:
                check_objects(array, name)
    return dtype
