"""Forward-backward filtering with both initial states found by least squares.

F. Gustafsson, "Determining the initial states in forward-backward filtering", IEEE Transactions
on Signal Processing 44 (1996): choose them so that the order of the two passes matters least.
"""

import numpy as np

from fastfilt._engine.arrays import Array, DType
from fastfilt._engine.kernels import Kernel, run


def _has_faded(responses: Array) -> bool:
    """Say whether the later half lies far below the rounding of a unit state."""
    later = responses[:, responses.shape[1] // 2 :]
    return bool(np.abs(later).max() < np.finfo(responses.dtype).eps ** 2)


def gustafsson(
    kernel: Kernel,
    delays: int,
    x: Array,
    dtype: DType,
    reach: int | None,
    workers: int,
) -> Array:
    """Filter along the last axis. The states act on `reach` samples at each end, if it is given."""

    def forward(signal: Array, state: Array | None = None) -> Array:
        return run(kernel, signal, signal.ndim - 1, dtype, state, None, workers)

    def backward(signal: Array) -> Array:
        return forward(signal[..., ::-1])[..., ::-1]

    def ringing(span: int) -> Array:
        return forward(np.zeros((delays, span), dtype), np.eye(delays, dtype=dtype))

    length = x.shape[-1]
    y = backward(forward(x))
    if reach is None and delays:
        # Once the states have died away, more samples add only zeros to the least squares.
        reach = 512 + 2 * delays
        while 2 * reach < length and not _has_faded(ringing(reach)):
            reach *= 4
    apart = reach is not None and length > 2 * reach
    span = reach if apart and reach is not None else length
    if span == 0 or x.size == 0:
        return y
    mismatch = (forward(backward(x)) - y).reshape(-1, length)

    # Row k: what a unit in delay k adds to its own pass, and then after the opposite pass.
    free = ringing(span)
    returned = backward(free)
    effect = returned - free
    on_mismatch, on_output = (effect, -effect[:, ::-1]), (returned, free[:, ::-1])
    if apart:
        ends = slice(None, span), slice(-span, None)
        problems = list(zip(ends, on_mismatch, on_output, strict=True))
    else:
        problems = [(slice(None), np.vstack(on_mismatch), np.vstack(on_output))]
    solvable = np.dtype(complex if dtype.kind == "c" else float)
    for where, matrix, outcome in problems:
        wanted = mismatch[:, where]
        if not (np.isfinite(matrix).all() and np.isfinite(wanted).all()):
            raise ValueError("method='gust' needs a finite x, and a filter that stays finite on it")
        states = np.linalg.lstsq(
            matrix.T.astype(solvable), wanted.T.astype(solvable), rcond=np.finfo(float).eps
        )[0]
        y[..., where] += (states.T @ outcome).reshape(*x.shape[:-1], -1)
    return y
