"""Designs that are a formula: moving average, comb, all-pass, notch, and from a real part."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfilt._lti import checks
from fastfilt._lti.checks import Array
from fastfilt._lti.filter import Filter
from fastfilt._lti.forms import strictly_inside
from fastfilt._lti.pairing import split_conjugates
from fastfilt.design._bands import checked_function
from fastfilt.design._cutoffs import parse_frequency, real_vector
from fastfilt.design._windows import MAX_LENGTH

_MOST_ALLPASS_POLES = 1000
# The intervals from 0 to Nyquist on which a function is sampled, at first and at most.
_COARSEST_GRID, _FINEST_GRID = 1 << 15, 1 << 21


def moving_average(n: int, fs: float = 2) -> Filter:
    """Make the mean of the last `n` samples, (1 − z⁻ⁿ) / (n(1 − z⁻¹)). `n` is 1 to 2²⁴.

    It is an FIR filter; running it with `structure="frequency_sampling"` gives the recursive form.

    Examples
    --------
    >>> ff.design.moving_average(4).taps
    array([0.25, 0.25, 0.25, 0.25])
    """
    n = checks.integer("n", n, 1, MAX_LENGTH)
    return Filter.from_ba(np.full(n, 1 / n), fs=fs)


def comb(n: int, fs: float = 2) -> Filter:
    """Make (1 − z⁻ⁿ)/n, which has a null at every multiple of fs/n. `n` is 1 to 2²⁴.

    Examples
    --------
    >>> ff.design.comb(4).taps
    array([ 0.25,  0.  ,  0.  ,  0.  , -0.25])
    """
    n = checks.integer("n", n, 1, MAX_LENGTH)
    taps = np.zeros(n + 1)
    taps[0], taps[n] = 1 / n, -1 / n
    return Filter.from_ba(taps, fs=fs)


def allpass(poles: ArrayLike, fs: float = 2) -> Filter:
    """Make the all-pass ∏(z⁻¹ − p̄) / (1 − p z⁻¹), whose gain is 1 at every frequency.

    Parameters
    ----------
    poles : complex or array
        Up to 1000 poles inside the unit circle. The filter is real if the complex ones come in
        conjugate pairs. A pole at 0 is a delay of one sample.
    fs : float
        The sample rate.

    Examples
    --------
    >>> ff.design.allpass(0.5).ba
    (array([-0.5,  1. ]), array([ 1. , -0.5]))
    """
    roots = checks.vector("poles", poles).astype(complex)
    if len(roots) > _MOST_ALLPASS_POLES:
        raise ValueError(f"poles has {len(roots)} values, above the limit of {_MOST_ALLPASS_POLES}")
    if not strictly_inside(roots).all():
        raise ValueError(
            f"poles must lie inside the unit circle, but one has radius {np.abs(roots).max():g}"
        )
    singles, pairs = split_conjugates(roots) or (roots, roots[:0])
    # Each numerator is its denominator reversed, so rounding leaves the gain exactly flat.
    rows = [[-np.conj(pole), 1, 0, 1, -pole, 0] for pole in singles]
    for pole in pairs:
        denominator = [1, -2 * pole.real, pole.real**2 + pole.imag**2]
        rows.append(denominator[::-1] + denominator)
    return Filter.from_sos(np.array(rows) + 0.0, fs=fs)


def notch(frequency: float, bandwidth: float, fs: float = 2) -> Filter:
    """Make a biquad with a null at `frequency`, and a gain of 1 at 0 and at Nyquist.

    Parameters
    ----------
    frequency : float
        The frequency to remove, in the units of `fs`.
    bandwidth : float
        The distance between the two points that are 3 dB down: `frequency` over the quality Q.
    fs : float
        The sample rate.

    Examples
    --------
    >>> hum = ff.design.notch(50, 2, fs=1000)
    >>> np.abs(hum.response([0, 50, 100])).round(3)
    array([1., 0., 1.])
    """
    fs = checks.sample_rate(fs)
    cosine = math.cos(2 * math.pi * parse_frequency("frequency", frequency, fs))
    # The notch is the mean of the input and an all-pass whose phase is π at the frequency.
    gain = 1 / (1 + math.tan(math.pi * parse_frequency("bandwidth", bandwidth, fs)))
    middle = -2 * gain * cosine
    result = Filter.from_sos([[gain, middle, gain, 1, middle, 2 * gain - 1]], fs=fs)
    if not result.is_stable:
        raise ValueError(
            "double precision cannot keep the notch's poles inside the unit circle: bandwidth is "
            "too small, or frequency too near 0 or Nyquist"
        )
    return result


def from_real_part(
    real_part: ArrayLike | Callable[[Any], Any], numtaps: int | None = None, fs: float = 2
) -> Filter:
    """Make the causal FIR filter whose frequency response has a given real part.

    The real part is the transform of the even part of h, and causality fixes the rest:
    h[0] = hₑ[0] and h[n] = 2hₑ[n].

    Parameters
    ----------
    real_part : array or function
        Two or more samples at even steps from 0 to Nyquist, both included, or a function of
        frequency in the units of `fs`.
    numtaps : int, optional
        How much of the impulse response to keep, up to 2²⁰ for a function, which needs it.
        The default for samples is their number, and then the result passes through them.
    fs : float
        The sample rate.

    Examples
    --------
    >>> def real_part(f):
    ...     return (1 - 0.5 * np.cos(np.pi * f)) / (1.25 - np.cos(np.pi * f))
    >>> ff.design.from_real_part(real_part, 4).taps.round(4)
    array([1.   , 0.5  , 0.25 , 0.125])
    """
    fs = checks.sample_rate(fs)
    if callable(real_part):
        if numtaps is None:
            raise ValueError("numtaps is needed when real_part is a function")
        count = checks.integer("numtaps", numtaps, 1, _FINEST_GRID // 2)
        function = checked_function(real_part, "real_part", 0, 0.5, fs, positive=False)
        return Filter.from_ba(_converged_taps(function, count), fs=fs)
    samples = real_vector("real_part", real_part)
    if len(samples) < 2:
        raise ValueError("real_part needs at least 2 samples, those at 0 and at Nyquist")
    count = len(samples) if numtaps is None else checks.integer("numtaps", numtaps, 1)
    if count > len(samples):
        raise ValueError(f"numtaps is {count}, but real_part fixes only {len(samples)} taps")
    return Filter.from_ba(_causal_taps(samples)[:count], fs=fs)


def _causal_taps(samples: Array) -> Array:
    taps = np.fft.irfft(samples)[: len(samples)]
    taps[1:-1] *= 2
    return taps


def _converged_taps(function: Callable[[Array], Array], count: int) -> Array:
    """Sample ever more finely until the tail of the response no longer folds onto its start."""
    intervals = max(_COARSEST_GRID, 1 << (2 * count - 1).bit_length())
    while True:
        taps = _causal_taps(function(np.linspace(0, 0.5, intervals + 1)))
        tail = np.abs(taps[intervals // 2 :]).max()
        if tail < 1e-13 * np.abs(taps).max() or intervals >= _FINEST_GRID:
            return taps[:count]
        intervals *= 2
