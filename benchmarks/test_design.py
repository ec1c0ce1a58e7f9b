"""From a mask to a verified filter: under 50 ms for IIR, and at most 10 Remez designs for FIR."""

import math

import numpy as np
import pytest
from scipy import signal

import fastfilt as ff

MASKS = {
    "audio low-pass": ff.Spec.lowpass(4000, 5000, ripple_db=0.1, attenuation_db=80, fs=48000),
    "high-pass": ff.Spec.highpass(0.3, 0.24, ripple_db=0.5, attenuation_db=60),
    "unequal band-pass": ff.Spec.bandpass((0.3, 0.5), (0.27, 0.6), 0.1, 70),
    "band-stop": ff.Spec.bandstop((0.2, 0.5), (0.24, 0.46), ripple_db=0.2, attenuation_db=60),
}
FIR_MASKS = {
    "short low-pass": ff.Spec.lowpass(0.4, 0.6, ripple_db=0.2, attenuation_db=60),
    **MASKS,
    "long low-pass": ff.Spec.lowpass(0.2, 0.206, ripple_db=0.1, attenuation_db=80),
}


def bands_of(spec):
    """Return the flat list of band edges, and whether each band passes."""
    edges = [0, *np.sort(np.append(spec.passband, spec.stopband)), spec.fs / 2]
    passes_zero = spec.kind in ("lowpass", "bandstop")
    return edges, [passes_zero == (k % 2 == 0) for k in range(len(edges) // 2)]


def assert_meets(spec, frequencies, response):
    edges, passes = bands_of(spec)
    for (low, high), is_pass in zip(np.reshape(edges, (-1, 2)), passes, strict=True):
        gain = np.abs(response[(frequencies >= low) & (frequencies <= high)])
        if is_pass:
            assert max(gain.max(), 1) / min(gain.min(), 1) <= 10 ** (spec.ripple_db / 20)
        else:
            assert gain.max() <= 10 ** (-spec.attenuation_db / 20)


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("method", ["butterworth", "chebyshev1", "chebyshev2", "elliptic"])
def test_iir_to_spec(race, method, name):
    spec = MASKS[name]
    f = ff.design.to_spec(spec, method)
    assert_meets(spec, *signal.sosfreqz(f.sos, 2**14, fs=spec.fs))
    row = f"to_spec, {method}, {name}, order {f.order}"
    race(row, lambda: ff.design.to_spec(spec, method), {}, limit_seconds=0.05)


@pytest.mark.parametrize("name", FIR_MASKS)
def test_equiripple_to_spec(race, name):
    spec = FIR_MASKS[name]
    taps = ff.design.to_spec(spec).taps
    assert_meets(spec, *signal.freqz(taps, worN=2**17, fs=spec.fs))

    edges, passes = bands_of(spec)
    deviation = {
        True: math.tanh(spec.ripple_db * math.log(10) / 40),
        False: 10 ** (-spec.attenuation_db / 20),
    }
    desired, weight = [float(p) for p in passes], [1 / deviation[p] for p in passes]
    race(
        f"to_spec, equiripple, {name}, {len(taps)} taps",
        lambda: ff.design.to_spec(spec),
        {"one remez": lambda: ff.remez(len(taps), edges, desired, weight=weight, fs=spec.fs)},
        floors={"one remez": 0.1},
    )
