"""A short Kaiser-window filter that meets a mask."""

import math

import numpy as np

from fastfilt._lti.mask_report import measure_taps
from fastfilt._lti.spec import Spec
from fastfilt.design._bands import Array
from fastfilt.design._estimates import (
    deviations,
    estimate_length,
    kaiser_attenuation,
    narrowest_transition,
)
from fastfilt.design._length_search import LengthSearch, Trial
from fastfilt.design._windowed import windowed

# The share of the allowed deviation that a band edge may use.
_EDGE_SHARE = 0.99
# A length can pass where the next few miss, so the search goes on this far below the shortest
# so far. In a long filter those few taps are not worth the time.
_PATIENCE = 16
_LONG = 2000


def kaiser_beta(attenuation_db: float) -> float:
    """Return Kaiser's estimate of the β that gives an attenuation."""
    if attenuation_db > 50:
        return 0.1102 * (attenuation_db - 8.7)
    above = max(attenuation_db - 21, 0)
    return 0.5842 * above**0.4 + 0.07886 * above


def kaiser_taps(spec: Spec) -> Array | None:
    """Return the taps, or None if rounding keeps every length from the mask."""
    designs = _Designs(spec)
    guess = estimate_length(spec, "kaiser")
    best = LengthSearch(spec, designs.attempt).shortest(guess, 1, int(3 * guess) + 100)
    if best is None:
        return None
    step = 2 if spec.kind in ("highpass", "bandstop") else 1
    length = best - step
    while length >= max(best - (_PATIENCE if best < _LONG else 0), 1):
        if designs.attempt(length).passed:
            best = length
        length -= step
    return designs.passing[best]


class _Designs:
    """Kaiser-window filters for one mask, at any length."""

    def __init__(self, spec: Spec) -> None:
        self.passing: dict[int, Array] = {}
        self._spec = spec
        self._width = narrowest_transition(spec)
        passband, stopband = deviations(spec)
        pass_edges = np.atleast_1d(spec.passband) / spec.fs
        stop_edges = np.atleast_1d(spec.stopband) / spec.fs
        # Every cutoff is equally near its pass edge, which keeps the window's overshoot inside
        # the passband. In the middle of a wider transition it would be a hump.
        self._cutoffs = pass_edges + np.sign(stop_edges - pass_edges) * self._width / 2
        self._edges = np.concatenate((pass_edges, stop_edges))
        self._ideal = np.repeat([1.0, 0.0], len(pass_edges))
        self._allowed = np.repeat([-passband, stopband], len(pass_edges))

    def attempt(self, length: int, is_far: bool = True) -> Trial:
        spec, excess = self._spec, math.inf
        for beta in (kaiser_beta(kaiser_attenuation(spec)), self._largest_beta(length)):
            taps = self._taps(length, beta)
            points = measure_taps(spec, taps)
            over = max(
                math.log(max(points.ripple_db / spec.ripple_db, 1e-9)),
                (spec.attenuation_db + points.leak.gain_db) * math.log(10) / 20,
            )
            if over <= 0 and not points.hump_db:
                self.passing[length] = taps
                return Trial(True, over)
            excess = min(excess, over) if over > 0 else excess
        return Trial(False, min(excess, 50))

    def _taps(self, length: int, beta: float) -> Array:
        return windowed(length, self._cutoffs, self._spec.kind, ("kaiser", beta), fs=1).taps

    def _largest_beta(self, length: int) -> float:
        """Return the β with the lowest sidelobes whose transition still clears the band edges."""
        from scipy.optimize import brentq

        waves = np.cos(2 * np.pi * np.outer(self._edges, np.arange(length) - (length - 1) / 2))

        def overrun(beta: float) -> float:
            deviation = waves @ self._taps(length, beta) - self._ideal
            return float(np.arcsinh(deviation / self._allowed).max() - np.arcsinh(_EDGE_SHARE))

        # At this β the window's main lobe just reaches the edges; past it they only get worse.
        low = math.pi * math.sqrt(max((self._width * (length - 1) / 2) ** 2 - 1, 0))
        low, high = min(low, 40.0), min(low, 40.0) + 10
        if overrun(low) >= 0:
            return low
        return high if overrun(high) <= 0 else float(brentq(overrun, low, high, xtol=1e-4))
