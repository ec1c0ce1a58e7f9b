"""Telling when an FIR output is so far below its input that a block method is not good enough.

A block rounds at the level of its input times the norm of the taps. So, as a rule, does the direct
sum; but where the terms cancel exactly, as for a ramp through a comb, it has no error at all.
"""

import numpy as np

from fastfilt._engine.arrays import Array, along

_PROBES = 61
_TRIAL_OUTPUTS = 32


def _peak(values: Array, axis: int) -> Array:
    """Return the largest finite magnitude in each channel, or in its real and imaginary parts."""
    if values.dtype.kind == "c":
        return np.maximum(_peak(values.real, axis), _peak(values.imag, axis))
    peak = np.maximum(values.max(axis), -values.min(axis))
    if np.isfinite(peak).all():
        return peak
    return np.abs(values).max(axis, initial=0, where=np.isfinite(values))


def _glimpse(values: Array, axis: int, count: int) -> Array:
    """Return the peak of the last `count` samples and of a few others, with no pass over all."""
    spread = along(axis, None, None, values.shape[axis] // _PROBES | 1)
    seen = np.abs(np.concatenate((values[spread], values[along(axis, -count, None)]), axis))
    return seen.max(axis, initial=0, where=seen < np.inf)


def rounds_above_output(taps: Array, x: Array, y: Array, axis: int) -> bool:
    """Could a block's rounding pass a few ulp of the peak of y, in some channel?"""
    level = _glimpse(x, axis, len(taps)) * (np.linalg.norm(taps) / 8)
    return bool((level > _glimpse(y, axis, 2 * len(taps))).any() and (level > _peak(y, axis)).any())


def direct_sum_is_better(taps: Array, x: Array, y: Array, axis: int, start: int) -> bool:
    """Try the direct sum where x is loudest. y is the convolution from output `start` on."""
    if x.shape[axis] <= start:
        return False
    peaks = _peak(y, axis)
    excess = _peak(x, axis) * (np.linalg.norm(taps) / 8) - peaks
    wide = np.promote_types(y.dtype, np.longdouble)
    for channel in map(tuple, np.argwhere(excess > 0)):
        samples, outputs = np.moveaxis(x, axis, -1)[channel], np.moveaxis(y, axis, -1)[channel]
        if not np.isfinite(outputs).all():
            return True  # what a NaN hides is like the end of the signal
        stop = int(np.abs(samples).argmax()) + len(taps) // 2
        stop = min(max(stop, start + len(taps)) + _TRIAL_OUTPUTS, len(samples))
        first = max(stop - _TRIAL_OUTPUTS, start)
        reached = np.r_[np.zeros_like(taps[1:]), samples[max(first - len(taps) + 1, 0) : stop]]
        reached = reached[first - stop - len(taps) + 1 :]
        truth = np.convolve(reached.astype(wide), taps, "valid")
        direct = np.abs(np.convolve(reached, taps, "valid") - truth).max()
        blocks = np.abs(outputs[first - start : stop - start] - truth).max()
        if blocks > 2 * direct + 8 * np.spacing(peaks[channel]):
            return True
    return False
