"""Side-by-side timing, the scaling of floors, and what the hardware allows."""

import math
import time

import numpy as np

import fastfilt as ff
from fastfilt._engine import isa

_PEAKS = {}


def _seconds(call, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def best_times(calls, budget=2.0):
    """Return each call's best time. They take turns, so a busy moment costs them all alike."""
    best = {name: _seconds(call) for name, call in calls.items()}
    deadline = time.perf_counter() + budget
    while True:
        for name, call in calls.items():
            # A second go has the caches as the call itself leaves them, not as its rival did.
            for _ in range(3 if best[name] < 0.05 else 1):
                repeats = math.ceil(2e-4 / best[name])
                best[name] = min(best[name], _seconds(call, repeats))
        if time.perf_counter() > deadline:
            return best


def scaled(**floors):
    """Scale floors that are stated for AVX-512 to the instruction set in use."""
    factor = {"avx512": 1, "avx2": 0.6, "baseline": 0.35}[isa.ACTIVE]
    return {peer: floor * factor for peer, floor in floors.items() if floor}


def _peak_multiply_adds(dtype):
    """The best rate yet of a matrix product or of the direct FIR kernel, both in cache."""
    matrix, x = np.ones((400, 400), dtype), np.ones(32000, dtype)
    fir = ff.Filter.from_ba(np.ones(128))
    times = best_times(
        {"matrix": lambda: matrix @ matrix, "fir": lambda: fir(x, structure="transversal")}, 0.3
    )
    rates = 400**3 / times["matrix"], 128 * x.size / times["fir"]
    _PEAKS[dtype] = max(_PEAKS.get(dtype, 0), *rates)
    return _PEAKS[dtype]


def hardware_bound(x, multiply_adds):
    """The larger of a copy of x and of `multiply_adds` for each sample at the measured peak."""
    y = np.empty_like(x)
    copy = best_times({"copy": lambda: np.copyto(y, x)}, 0.1)["copy"]
    return max(copy, multiply_adds * x.size / _peak_multiply_adds(x.dtype))


def fir_multiply_adds(taps):
    """The fewer of the direct sum's and an FFT's, at 3 N log2 N for a transform of two blocks."""
    by_fft = ((3 * bits + 2) / (1 - taps / 2**bits) for bits in range(taps.bit_length(), 24))
    return min(taps, *by_fft)
