"""Filtering forwards and then backwards, in no more memory than the output and the padding."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfilt._engine.arrays import Array, DType, along, deliver, destination, source_for
from fastfilt._engine.kernels import Kernel
from fastfilt._engine.workers import allowed_workers


class Pass(NamedTuple):
    kernel: Kernel
    #: From one sample of each channel, and the axis, to the state that it would settle to.
    settled: Callable[[Array, int], Any]


def sections_padding(sos: Array) -> int:
    """Return SciPy's padding for a cascade: three times one more than its order."""
    first_order = min(np.count_nonzero(sos[:, 2] == 0), np.count_nonzero(sos[:, 5] == 0))
    return 3 * (2 * len(sos) + 1 - int(first_order))


def lead_in(x: Array, axis: int, padtype: str, count: int, dtype: DType) -> Array:
    """Return the `count` samples that are taken to come before x."""
    first = x[along(axis, None, 1)].astype(dtype)
    if padtype == "constant":
        return first.repeat(count, axis)
    mirrored = x[along(axis, count, 0, -1)].astype(dtype, order="C")
    if padtype == "odd":
        with np.errstate(all="ignore"):
            np.subtract(2 * first, mirrored, out=mirrored)
    return mirrored


def primed(one_pass: Pass, padding: Array, x: Array, axis: int, workers: int) -> Any:
    """Return the state at the start of x, after settling and running through the padding."""
    opening = padding if padding.shape[axis] else x
    state = one_pass.settled(opening[along(axis, None, 1)], axis)
    one_pass.kernel.run(padding, padding, axis, state, workers)
    return state


def forward_backward(
    forward: Pass,
    backward: Pass,
    x: Array,
    axis: int,
    dtype: DType,
    padtype: str,
    padlen: int,
    out: Array | None,
    workers: int | None,
) -> Array:
    """Filter both ways, with `padlen` samples of padding; x is longer than that."""
    threads = allowed_workers(workers, x.size)
    y = destination(out, x.shape, dtype)
    reverse = along(axis, None, None, -1)
    before = lead_in(x, axis, padtype, padlen, dtype)
    after = lead_in(x[reverse], axis, padtype, padlen, dtype)[reverse]
    source = source_for(x, y, out is not None)
    state = primed(forward, before, source, axis, threads)
    forward.kernel.run(source, y, axis, state, threads)
    forward.kernel.run(after, after, axis, state, threads)
    turned = y[reverse]
    state = primed(backward, after[reverse], turned, axis, threads)
    backward.kernel.run(turned, turned, axis, state, threads)
    return deliver(y, out)
