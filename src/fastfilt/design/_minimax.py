"""The minimax linear-phase filter, proven on its taps, or the reason that there is none."""

import math
from collections.abc import Sequence

import numpy as np

from fastfilt._engine.isa import remez_kernels
from fastfilt.design._bands import Array, Band, LinearPhase
from fastfilt.design._corridor import within_corridors
from fastfilt.design._exchange import (
    MAX_ITERATIONS,
    Exchange,
    Minimax,
    exchange,
    leading_taps,
    measure,
)
from fastfilt.design._problem import Problem

MAX_TAPS = 2**16 + 1
_PROVEN = 1.001  # the most that the error may be, over its lower bound
_ROUNDING_LEVEL = 64  # times the noise: the least error that an exchange reaches reliably
_NEGLIGIBLE = 4e-10  # of the scale: the most error that still passes for rounding


def minimax(
    phase: LinearPhase,
    bands: Sequence[Band],
    *,
    start: Array | None = None,
    threshold: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Minimax:
    """Return taps within 0.1 % of the least peak weighted error, or at rounding level.

    `start` is the `extrema` of a design of another length. With a `threshold`, the result need
    not be optimal once `error <= threshold` or `lower_bound > threshold`; in the second case its
    taps are zeros. Raises ValueError if there is no such filter in float64.
    """
    problem = Problem(phase, bands)
    if problem.gain == 0:
        return measure(problem, np.zeros(phase.terms), np.empty(0), 0)
    if not 1e-250 < problem.scale < 1e250:
        raise ValueError("desired times weight must lie between 1e-250 and 1e250 in some band")

    ended = exchange(problem, start, threshold=threshold, max_iterations=max_iterations)
    if threshold is not None and ended.lower_bound > max(threshold, 1e3 * problem.noise):
        taps = np.zeros(phase.numtaps)
        return Minimax(taps, problem.scale, ended.lower_bound, ended.reference, ended.iterations)
    result = _realise(problem, ended)
    if _is_proven(result) or (threshold is not None and result.error <= threshold):
        return result
    if start is not None or threshold is not None:
        return minimax(phase, bands, max_iterations=max_iterations)
    if ended.iterations == max_iterations and ended.peak > _ROUNDING_LEVEL * problem.noise:
        raise ValueError(
            f"the Remez exchange did not converge in {max_iterations} iterations: the peak error "
            f"is {ended.peak:.3g} and the optimum may be as low as {ended.lower_bound:.3g}"
        )
    return _rescue(problem, ended, result)


def _is_proven(result: Minimax) -> bool:
    return result.error <= _PROVEN * result.lower_bound


def _realise(problem: Problem, ended: Exchange) -> Minimax:
    leading = np.zeros(problem.phase.terms)
    if ended.peak < math.inf:
        leading = leading_taps(problem, ended.reference)
    if _is_mirrored(problem):
        # The mirror image of the optimum is optimal too, and there is only one.
        leading[-2::-2] = 0
    return measure(problem, leading, ended.reference, ended.iterations)


def _is_mirrored(problem: Problem) -> bool:
    """Is this a type III problem that is symmetric about half of Nyquist?"""
    bands = problem.given
    return problem.phase.name == "III" and all(
        abs(band.low + twin.high - 0.5) < 1e-15 and band[2:] == twin[2:] and not problem.varies
        for band, twin in zip(bands, reversed(bands), strict=True)
    )


def _rescue(problem: Problem, ended: Exchange, result: Minimax) -> Minimax:
    """Deal with taps that rounding keeps from being proven optimal."""
    floor = _ROUNDING_LEVEL * problem.noise
    negligible = max(_NEGLIGIBLE * problem.scale, floor)
    excess = result.error - result.lower_bound
    if excess <= floor and _peak_gain(result.taps) <= 1.1 * problem.gain:
        return result
    middle = math.sqrt(floor * negligible)
    attempts = [(floor, 0.05), (middle, 0.05), (middle, 1.0)]
    attempts += [(negligible, slack) for slack in (1.0, 1e2, 1e4)]
    for error, slack in attempts:
        if ended.lower_bound < error and (found := within_corridors(problem, error, slack)):
            return found._replace(iterations=found.iterations + ended.iterations)
    if excess <= 2 * negligible:
        return result
    raise ValueError(_explain(problem, ended))


def _peak_gain(taps: Array) -> float:
    return float(np.abs(np.fft.rfft(taps, 4 * taps.size)).max())


def _explain(problem: Problem, ended: Exchange) -> str:
    numtaps = problem.phase.numtaps
    if ended.peak < math.inf:
        f = np.linspace(0, 0.5, numtaps + 2)[1:-1]
        gains = np.abs(remez_kernels().Interpolant(problem.target, ended.reference).amplitude(f))
        worst = int(np.argmax(gains))
        if not gains[worst] < 1e3 * problem.gain:
            after = sum(band.low < f[worst] for band in problem.bands)
            place = f"between bands {after - 1} and {after}"
            if after in (0, len(problem.bands)):
                place = f"above band {after - 1}" if after else "below band 0"
            return (
                f"the minimax filter of {numtaps} taps has a gain of {gains[worst]:.0e} or more "
                f"{place}, so float64 taps cannot hold it; narrow that gap, put a band of small "
                "weight in it, or use fewer taps"
            )
    return (
        f"the Remez exchange did not converge for {numtaps} taps: rounding stopped it at a peak "
        f"error of {ended.peak:.3g}; use fewer taps, or gaps and weights that differ less"
    )
