"""Filters with more taps than float64 can use: a given error, with the gaps held in corridors.

Far past the length that reaches rounding level, nothing in the bands determines the response
between them. So each gap becomes a band of very small weight, and a shorter filter that is good
enough is padded with zeros.
"""

import numpy as np

from fastfilt.design._bands import Band, LinearPhase
from fastfilt.design._exchange import Minimax, exchange, leading_taps, measure
from fastfilt.design._problem import Problem

_GROWTH = 1.3


def within_corridors(problem: Problem, error: float, slack: float) -> Minimax | None:
    """Find taps with about this peak error, or None.

    In each gap the gain stays between those at its ends, give or take `slack` times the largest
    desired gain.
    """
    phase = problem.phase
    too_few, too_many, iterations = 0, phase.terms + 1, 0
    while too_many - too_few > 1:
        terms = min(int(_GROWTH * too_few) + 1, phase.terms)
        if too_many <= phase.terms:
            terms = (too_few + too_many) // 2
        padding = phase.terms - terms
        shorter = LinearPhase(phase.numtaps - 2 * padding, phase.antisymmetric)
        fenced = Problem(shorter, _with_corridors(problem, shorter, error, slack))
        ended = exchange(fenced, threshold=error, max_iterations=60)
        iterations += ended.iterations
        if ended.peak <= 2 * error:
            leading = leading_taps(fenced, ended.reference)
            if measure(fenced, leading, ended.reference, 0).error <= 2 * error:
                padded = np.concatenate([np.zeros(padding), leading])
                return measure(problem, padded, ended.reference, iterations)
        if ended.lower_bound > error:
            too_few = terms
        else:
            too_many = terms
    return None


def _with_corridors(problem: Problem, phase: LinearPhase, error: float, slack: float) -> list[Band]:
    """Fill each gap with a band whose weighted error is `error` on the walls of its corridor."""
    ends = [band.desired_at(np.array([band.low, band.high])).tolist() for band in problem.bands]
    edges = [0.0, *(edge for band in problem.bands for edge in band[:2]), 0.5]
    gains = [
        0.0 if 0.0 in phase.forced_zeros else ends[0][0],
        *(gain for pair in ends for gain in pair),
        0.0 if 0.5 in phase.forced_zeros else ends[-1][1],
    ]
    filled = []
    for index in range(len(ends) + 1):
        (low, high), (start, end) = edges[2 * index :][:2], gains[2 * index :][:2]
        if high > low:
            inset = min(0.25 / phase.numtaps, (high - low) / 2)
            low, high = low + inset * (index > 0), high - inset * (index < len(ends))
            half_width = abs(end - start) / 2 + slack * problem.gain
            if high - low > inset:
                filled.append(Band(low, high, (start + end) / 2, error / half_width))
        filled += problem.bands[index : index + 1]
    return filled
