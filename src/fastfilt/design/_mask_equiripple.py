"""The shortest symmetric FIR filter that meets a mask and has no hump.

A length is feasible exactly when the minimax error, weighted by the mask, is at most 1. Where
the response would rise in a transition band, that band is fenced: it joins the problem with a
desired gain of 0 and the weight at which an error of 1 is the top of the passband.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fastfilt._lti.mask_report import WorstPoints, measure_taps
from fastfilt._lti.spec import Spec
from fastfilt.design._bands import Array, Band, LinearPhase
from fastfilt.design._estimates import deviations, estimate_length, narrowest_transition
from fastfilt.design._exchange import exchange, leading_taps
from fastfilt.design._length_search import LengthSearch, Trial
from fastfilt.design._minimax import MAX_TAPS
from fastfilt.design._problem import Problem

# A transition this many times as wide as the other is likely to need its fence.
_UNEQUAL = 1.5
# The space between a fence and the passband, in ripples. A wide one keeps the exchange quick
# and leaves margins; a narrower one is tried only if a hump slips through.
_GAPS = (0.5, 0.1, 0.01)


class _Layout(NamedTuple):
    """How the transitions are treated: fenced with some gap, narrowed, or left alone."""

    gap: float | None = None
    is_narrowed: bool = False


def equiripple_taps(spec: Spec) -> Array | None:
    """Return the taps, or None if rounding keeps every length from the mask."""
    guess = estimate_length(spec)
    least, most = 1, min(int(3 * estimate_length(spec, "kaiser")) + 30, MAX_TAPS)
    designs = _Designs(spec)
    # Each layout only adds to the demands of the one before, so no shorter length comes back.
    for layout in _layouts(spec):
        designs.layout = layout
        while length := LengthSearch(spec, designs.attempt).shortest(guess, least, most):
            taps = designs.taps(length)
            points = measure_taps(spec, taps)
            shift_db = _shift_into_mask(spec, points)
            if shift_db is not None and not points.hump_db:
                return taps * 10 ** (shift_db / 20)
            guess = least = length
            if not layout.is_narrowed:
                break
            least += 1
    return None


def _layouts(spec: Spec) -> Iterator[_Layout]:
    widths = [high - low for low, high in spec._transitions]
    if max(widths) < _UNEQUAL * min(widths):
        yield _Layout()
    yield from (_Layout(gap) for gap in _GAPS)
    # A very thin passband can lie on a slope whose crest is inside the fence but outside the band.
    yield _Layout(is_narrowed=True)


def _shift_into_mask(spec: Spec, points: WorstPoints) -> float | None:
    """Return the change of gain in dB that meets the mask: 0 if that will do, None if none will."""
    top, bottom = points.top.gain_db, points.bottom.gain_db
    lowest = -spec.ripple_db - bottom
    highest = min(spec.ripple_db - top, -spec.attenuation_db - points.leak.gain_db)
    if not (top - bottom <= spec.ripple_db and lowest <= highest):
        return None
    return 0.0 if lowest <= 0 <= highest else (lowest + highest) / 2


class _Designs:
    """Exchanges at any length, each started from the nearest one so far."""

    def __init__(self, spec: Spec) -> None:
        self.layout = _Layout()
        self._spec = spec
        self._solved: dict[tuple[_Layout, int], tuple[Problem, Array]] = {}

    def attempt(self, length: int, is_far: bool) -> Trial:
        problem = Problem(LinearPhase(length), self._bands(length))
        start = self._nearest_reference(length)
        ended = exchange(problem, start, threshold=None if is_far else 1.0)
        if start is not None and ended.lower_bound <= 1 < ended.peak:
            ended = exchange(problem)
        self._solved[self.layout, length] = problem, ended.reference
        if ended.peak <= 1 and self.layout.gap is not None:
            # The fall from the passband to a fence holds the error near 1 at any length.
            return Trial(True, None)
        # Short of convergence, the lower bound is the nearer of the two to the optimum.
        low = max(ended.lower_bound, 1e-3)
        error = low * min(max(ended.peak / low, 1.0), 2.0) ** 0.3
        return Trial(ended.peak <= 1, math.log(error))

    def taps(self, length: int) -> Array:
        problem, reference = self._solved[self.layout, length]
        ended = exchange(problem, reference)
        return problem.phase.mirror(leading_taps(problem, ended.reference))

    def _nearest_reference(self, length: int) -> Array | None:
        known = [key for key in self._solved if key[0] == self.layout]
        if not known:
            return None
        # The other parity has its ripples in other places near Nyquist.
        nearest = min(known, key=lambda key: abs(key[1] - length) + 4 * ((key[1] - length) % 2))
        return self._solved[nearest][1]

    def _bands(self, length: int) -> list[Band]:
        spec, (gap, is_narrowed) = self._spec, self.layout
        passband, stopband = deviations(spec)
        # The corridor need only contain 0 dB, so the filter may be turned down until its top is
        # there, and the stopband gains as much.
        top = 1 + passband
        bands = [Band(a / spec.fs, b / spec.fs, 1.0, 1 / passband) for a, b in spec._passbands]
        stops = [(low / spec.fs, high / spec.fs) for low, high in spec._stopbands]
        if is_narrowed:
            width = narrowest_transition(spec)
            stops = [
                (
                    max((b.high + width for b in bands if b.high < low), default=low),
                    min((b.low - width for b in bands if b.low > high), default=high),
                )
                for low, high in stops
            ]
        bands += [Band(low, high, 0.0, 1 / (stopband * top)) for low, high in stops]
        if gap is not None:
            for low, high in spec._transitions:
                inset = min(gap / length, gap * (high - low) / spec.fs / 1.5)
                bands.append(Band(low / spec.fs + inset, high / spec.fs - inset, 0.0, 1 / top))
        return sorted(bands)
