"""The peaks and dips of a filter's gain, located between the points of any grid.

Frequencies are in cycles per sample. Each search returns frequencies and the gains there, and
among them are the edges and the highest and lowest point between each edge and the next.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# With 32 FFT points per tap, a polynomial through 13 of them is the response to rounding, and
# the narrow lobes beside the edge of a 200 dB stopband still span several points.
_OVERSAMPLING = 32
_STENCIL = np.arange(-6, 7)
# Where that polynomial is evaluated, in FFT steps: both cells beside a point, and a little more.
_FINE_STEP = 1 / 32
_FINE = np.arange(-33, 34) * _FINE_STEP
# A thin band can hold lobes of any width, so the cells near an edge are all searched.
_NEAR_EDGE = np.arange(-8, 9, 2)
# Rows of the fine grid handled at once, to stay in cache.
_ROWS = 512

# A ripple spans one gap between the angles of two roots, and gets this many points.
_POINTS_PER_GAP = 8
# Each zoom narrows a bracket eightfold, which gains nearly two digits of the peak's height.
_ZOOM = np.linspace(0, 1, 17)
_ZOOMS = 6


@cache
def _interpolator() -> Array:
    """Return the Lagrange weights that take values on the stencil to the fine grid."""
    others = [np.delete(_STENCIL, k)[:, None] for k in range(len(_STENCIL))]
    return np.array(
        [
            np.prod((_FINE - o) / (node - o), axis=0)
            for node, o in zip(_STENCIL, others, strict=True)
        ]
    )


def fir_extremes(taps: Array, edges: Array) -> tuple[Array, Array]:
    """Return the edges and every turning point of an FIR filter's gain, with the gains."""
    scale = float(np.abs(taps).max()) or 1.0
    taps = taps / scale
    count, middle = len(taps), len(taps) // 2
    size = max(256, 1 << (_OVERSAMPLING * count - 1).bit_length())
    # Centring the taps on time 0 halves the rate at which the response turns.
    centred = np.zeros(size)
    centred[: count - middle] = taps[middle:]
    centred[size - middle :] = taps[:middle]
    half = np.fft.rfft(centred)
    pad = _STENCIL[-1] + _NEAR_EDGE[-1]
    response = np.concatenate((half[pad:0:-1].conj(), half, half[-2 : -pad - 2 : -1].conj()))

    coarse = np.abs(half)
    rising = coarse[1:] > coarse[:-1]
    turns = (rising[1:] != rising[:-1]).nonzero()[0] + 1
    near_edges = ((edges * size).astype(np.intp)[:, None] + _NEAR_EDGE).ravel()
    cells = np.concatenate((turns, near_edges))

    angles = np.multiply.outer(edges, np.arange(-middle, count - middle))
    at_edges = np.abs(np.exp(2j * np.pi * (angles - np.rint(angles))) @ taps)
    frequencies, gains = [edges], [at_edges]
    for start in range(0, len(cells), _ROWS):
        centres = cells[start : start + _ROWS]
        stencils = response[centres[:, None] + (_STENCIL + pad)]
        real, imag = stencils.real @ _interpolator(), stencils.imag @ _interpolator()
        index, offset, power = _vertices((real * real + imag * imag).ravel())
        row, column = np.divmod(index, len(_FINE))
        inside = (column > 0) & (column < len(_FINE) - 1)
        frequencies.append(((centres[row] + _FINE[column] + offset * _FINE_STEP) / size)[inside])
        gains.append(np.sqrt(np.maximum(power[inside], 0)))
    return np.concatenate(frequencies), np.concatenate(gains) * scale


def _vertices(values: Array) -> tuple[NDArray[np.intp], Array, Array]:
    """Return each turning point's index, and the offset and height of a parabola's vertex."""
    slopes = values[1:] - values[:-1]
    rising = slopes > 0
    index = (rising[1:] != rising[:-1]).nonzero()[0] + 1
    before, after = slopes[index - 1], slopes[index]
    mean = (before + after) / 2
    offset = mean / (before - after)
    return index, offset, values[index] + mean * offset / 2


def iir_extremes(
    gain: Callable[[Array], Array], roots: NDArray[np.complex128], degree: int, edges: Array
) -> tuple[Array, Array]:
    """Return the edges and the extremes of `gain` between them.

    The gain is shaped by the zeros and poles in `roots` and by a polynomial of some `degree`.
    """
    grid = _grid_for_roots(roots, degree, edges)
    values = gain(grid)
    bounds = np.searchsorted(grid, edges)

    # Maxima and minima are sought together, as peaks of sign × gain. A peak just inside an edge
    # shows on the grid as a peak at the edge, so each band is padded with a fall.
    brackets = []
    for band, (start, stop) in enumerate(pairwise(bounds)):
        for sign in (1, -1):
            padded = np.concatenate(([-np.inf], sign * values[start : stop + 1], [-np.inf]))
            peaks = start + np.flatnonzero(
                (padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:])
            )
            left, right = np.maximum(peaks - 1, start), np.minimum(peaks + 1, stop)
            contest = np.full(len(peaks), 2 * band + (sign < 0))
            brackets.append((grid[left], grid[right], np.full(len(peaks), sign), contest))
    low, high, signs, contests = (np.concatenate(column) for column in zip(*brackets, strict=True))

    frequencies, gains = [grid], [values]
    for _ in range(_ZOOMS):
        points = np.minimum(low[:, None] + (high - low)[:, None] * _ZOOM, high[:, None])
        heights = signs[:, None] * gain(points.ravel()).reshape(points.shape)
        rows, top = np.arange(len(points)), heights.argmax(axis=1)
        left, right = np.maximum(top - 1, 0), np.minimum(top + 1, len(_ZOOM) - 1)
        best = heights[rows, top]
        frequencies.append(points[rows, top])
        gains.append(signs * best)
        # A peak cannot hide more than it stands above its neighbours: drop those that cannot win.
        leaders = np.full(2 * len(edges), -np.inf)
        np.maximum.at(leaders, contests, best)
        with np.errstate(invalid="ignore"):
            hidden = best - np.minimum(heights[rows, left], heights[rows, right])
            alive = best + hidden > leaders[contests] + 1e-13 * np.abs(best)
        if not alive.any():
            break
        low, high = points[rows, left][alive], points[rows, right][alive]
        signs, contests = signs[alive], contests[alive]
    return np.concatenate(frequencies), np.concatenate(gains)


def _grid_for_roots(roots: NDArray[np.complex128], degree: int, edges: Array) -> Array:
    """Return a grid that is fine wherever a zero or a pole lets the gain change quickly."""
    roots = np.unique(roots[np.isfinite(roots)])
    angles = np.abs(np.angle(roots)) / (2 * np.pi)
    knots = np.unique(np.concatenate((edges, angles, np.linspace(0, 0.5, 9 + 2 * degree))))
    # The gain changes on the scale of the distance to the nearest root, so step away from each
    # knot by that distance, then by twice as much, and so on. A zero on the circle has no width.
    rounded = roots[np.abs(np.abs(roots) - 1) > 1e-14]
    gaps = np.diff(knots)
    if len(rounded):
        circle = np.exp(2j * np.pi * knots)
        reach = np.array([np.abs(rounded - point).min() for point in circle]) / (2 * np.pi)
        steps = reach[:, None] * 2.0 ** np.arange(48)
        upward = (knots[:-1, None] + steps[:-1])[2 * steps[:-1] < gaps[:, None]]
        downward = (knots[1:, None] - steps[1:])[2 * steps[1:] < gaps[:, None]]
        knots = np.unique(np.concatenate((knots, upward, downward)))
    # Conjugate roots give knots that differ by rounding; a bracket between them would be empty.
    crowded = np.diff(knots) < 1e-14
    spare = np.append(crowded, False) & ~np.isin(knots, edges)
    spare |= np.append(False, crowded & np.isin(knots[:-1], edges)) & ~np.isin(knots, edges)
    knots = knots[~spare]
    fractions = np.arange(_POINTS_PER_GAP) / _POINTS_PER_GAP
    return np.unique(np.append(knots[:-1, None] + np.diff(knots)[:, None] * fractions, edges))
