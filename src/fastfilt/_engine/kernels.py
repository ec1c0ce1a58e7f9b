"""From coefficients to a kernel, and from a kernel and a signal to a result."""

from types import ModuleType
from typing import Any, Protocol

import numpy as np

from fastfilt._engine.arrays import (
    Array,
    DType,
    coefficient_dtype,
    deliver,
    destination,
    readable,
    source_for,
)
from fastfilt._engine.fir import Fir
from fastfilt._engine.isa import filter_kernels
from fastfilt._engine.objects import ObjectCascade, ObjectEquation
from fastfilt._engine.workers import FEWEST_SHARED_SAMPLES, allowed_workers


class Kernel(Protocol):
    def run(self, x: Array, y: Array, axis: int, state: Any, workers: int) -> None:
        """Filter x into y, which is x itself or apart from it, with the same dtype.

        `state` is updated in place. None means: from rest, and keep nothing.
        """


def short_calls(x: Any, out: Array | None, workers: int | None) -> ModuleType | None:
    """Return the kernels whose `short_` functions may take this whole call, if there are any."""
    if type(x) is np.ndarray and x.size < FEWEST_SHARED_SAMPLES and out is None and workers is None:
        code = x.dtype.char
        return filter_kernels(code) if code in "dfDFgG" else None
    return None


def normalised(b: Array, a: Array, dtype: DType) -> tuple[Array, Array]:
    """Return b and a divided by a[0], in the precision of `dtype`."""
    kind = coefficient_dtype(dtype, b, a)
    b, a = readable(b, kind), readable(a, kind)
    leading = a[0]
    if leading == 1:
        return b, a
    if leading == 0:
        raise ValueError("a[0] must not be zero")
    with np.errstate(all="ignore"):
        return b / leading, a / leading


def equation_kernel(b: Array, a: Array, form: str = "transposed") -> Kernel:
    """Return the kernel for coefficients from `normalised`."""
    code = b.dtype.char
    if code == "O":
        return ObjectEquation(b, a)
    if len(a) == 1 and form == "transposed":
        return Fir(b)
    return filter_kernels(code).difference_equation(form, b, a)


def cascade_kernel(sos: Array, dtype: DType) -> Kernel:
    if dtype.kind == "O":
        return ObjectCascade(sos.astype(object))
    return filter_kernels(dtype.char).cascade(readable(sos, coefficient_dtype(dtype, sos)))


def run(
    kernel: Kernel,
    x: Array,
    axis: int,
    dtype: DType,
    state: Any,
    out: Array | None,
    workers: int | None,
) -> Array:
    """Filter x in `dtype`, into `out` or a new array."""
    threads = allowed_workers(workers, x.size)
    if out is None and x.dtype is dtype and x.flags.aligned:
        y = np.empty(x.shape, dtype)
        kernel.run(x, y, axis, state, threads)
        return y
    y = destination(out, x.shape, dtype)
    kernel.run(source_for(x, y, out is not None), y, axis, state, threads)
    return deliver(y, out)
