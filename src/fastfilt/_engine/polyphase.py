"""Resampling on the polyphase kernel, and the ways to extend a signal past its ends."""

from typing import Any

import numpy as np

from fastfilt._engine.arrays import (
    Array,
    DType,
    along,
    coefficient_dtype,
    deliver,
    destination,
    overlap,
    readable,
    resized,
)
from fastfilt._engine.fir import add_imaginary_taps, convolver
from fastfilt._engine.isa import filter_kernels
from fastfilt._engine.workers import allowed_workers

MODES = (
    "constant",
    "edge",
    "wrap",
    "symmetric",
    "reflect",
    "antisymmetric",
    "antireflect",
    "smooth",
    "line",
)


def _extension(x: Array, axis: int, times: Array, mode: str, cval: Any) -> Array:
    """Return the samples of x at `times`, which lie all before it or all after it."""
    if mode == "constant":
        return np.full(resized(x.shape, axis, len(times)), cval, x.dtype)
    length = x.shape[axis]

    def at(index: Any) -> Array:
        return x[(*(slice(None),) * axis, np.atleast_1d(index))]

    def per_time(values: Array) -> Array:
        return values.astype(x.real.dtype).reshape(resized((1,) * x.ndim, axis, -1))

    if mode == "wrap":
        return at(times % length)
    if mode in ("symmetric", "antisymmetric"):
        phase = times % (2 * length)
        values = at(np.minimum(phase, 2 * length - 1 - phase))
        return (
            values if mode == "symmetric" else np.where(per_time(phase >= length), -values, values)
        )
    end = 0 if times[0] < 0 else length - 1
    if mode == "edge" or length == 1:
        return at(np.full(len(times), end))
    if mode == "smooth":
        return at(end) + per_time(abs(times - end)) * (at(end) - at(abs(end - 1)))
    rise = at(length - 1) - at(0)
    if mode == "line":
        return at(end) + per_time(times - end) * (rise / (length - 1))
    # Reflections are numbered outwards from the signal itself, which is 0.
    copy, phase = np.divmod(times - (times > 0), length - 1)
    phase += times > 0
    mirrored = copy % 2 == 1
    values = at(np.where(mirrored, length - 1 - phase, phase))
    if mode == "reflect":
        return values
    values = np.where(per_time(mirrored), 2 * at(end) - values, values)
    rises = copy - mirrored * np.sign(copy)
    return values + per_time(rises) * rise if rises.any() else values


def _fill(
    y: Array, taps: Array, x: Array, axis: int, up: int, down: int, offset: int, workers: int
) -> None:
    resample = filter_kernels(x.dtype.char).resample
    if up == down == 1:
        convolver(taps).run(x, y, axis, offset, workers)
    elif taps.dtype.kind == "c":
        through_imaginary = np.empty_like(y)
        resample(taps.imag.copy(), x, through_imaginary, axis, up, down, offset, workers)
        resample(taps.real.copy(), x, y, axis, up, down, offset, workers)
        with np.errstate(all="ignore"):
            add_imaginary_taps(y, through_imaginary)
    else:
        resample(taps, x, y, axis, up, down, offset, workers)


def resample(
    taps: Array,
    x: Array,
    axis: int,
    dtype: DType,
    *,
    up: int,
    down: int,
    offset: int,
    count: int,
    mode: str = "constant",
    cval: Any = 0,
    out: Array | None,
    workers: int | None,
) -> Array:
    """Return `count` outputs of x upsampled and filtered, every `down`-th from `offset` on."""
    length = x.shape[axis]
    if max(count, 1) * down + (length + 2) * up + offset + len(taps) >= 1 << 62:
        raise ValueError("up and down are too large: the upsampled signal passes 2**62 samples")
    if length == 0 and mode != "constant":
        raise ValueError(f"x has no samples, so it cannot be extended in mode {mode!r}")
    y = destination(out, resized(x.shape, axis, count), dtype)
    threads = allowed_workers(workers, max(x.size, y.size))
    taps = taps.astype(coefficient_dtype(dtype, taps))
    x = x.astype(dtype) if out is not None and overlap(x, y) else readable(x, dtype)
    _fill(y, taps, x, axis, up, down, offset, threads)
    if mode == "constant" and cval == 0:
        return deliver(y, out)

    # The kernel took zeros for the extensions, so their share is added.
    depth = (len(taps) - 1) // up
    reaching_back = min(max(-(-(len(taps) - 1 - offset) // down), 0), count)
    first_beyond = max(-(-(length * up - offset) // down), 0)
    newest = (offset + (count - 1) * down) // up
    for times, first, stop in (
        (np.arange(-depth, 0), 0, reaching_back),
        (np.arange(length, newest + 1), first_beyond, count),
    ):
        if len(times) and stop > first:
            with np.errstate(all="ignore"):
                extension = _extension(x, axis, times, mode, cval)
                share = np.empty(resized(x.shape, axis, stop - first), dtype)
                shifted = offset + first * down - int(times[0]) * up
                _fill(share, taps, extension, axis, up, down, shifted, threads)
                y[along(axis, first, stop)] += share
    return deliver(y, out)
