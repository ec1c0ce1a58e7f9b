"""Low-passes of 80 dB by the Remez exchange, beside SciPy and pm-remez."""

import numpy as np
import pytest
from scipy import signal

import fastfilt as ff

# pm-remez never returns on many long designs; it does on these.
PASS_EDGES = {101: 0.2, 1001: 0.2, 4001: 0.01, 16001: 0.2}


def bands_for(numtaps):
    edge = PASS_EDGES[numtaps]
    return [0, edge, edge + 4.65 / numtaps, 0.5]


def peak_error(taps, bands):
    size = 128 << len(taps).bit_length()
    gain, f = abs(np.fft.rfft(taps, size)), np.fft.rfftfreq(size)
    return max(abs(gain[f <= bands[1]] - 1).max(), gain[f >= bands[2]].max())


@pytest.mark.parametrize(("numtaps", "over_scipy"), [(101, 0.5), (1001, 2.0), (4001, 2.0)])
def test_lowpass(race, numtaps, over_scipy):
    pm_remez = pytest.importorskip("pm_remez")
    bands = bands_for(numtaps)
    error = peak_error(ff.remez(numtaps, bands, [1, 0]), bands)
    assert error < 1.2e-4
    assert error <= 1.001 * peak_error(
        pm_remez.remez(numtaps, bands, [1, 0]).impulse_response, bands
    )
    race(
        f"remez, {numtaps} taps",
        lambda: ff.remez(numtaps, bands, [1, 0]),
        {
            "SciPy": lambda: signal.remez(numtaps, bands, [1, 0]),
            "pm-remez": lambda: pm_remez.remez(numtaps, bands, [1, 0]),
        },
        floors={"SciPy": over_scipy, "pm-remez": 5.0},
    )


def test_very_long_lowpass(race):
    bands = bands_for(16001)
    assert peak_error(ff.remez(16001, bands, [1, 0]), bands) < 1e-4
    race("remez, 16001 taps", lambda: ff.remez(16001, bands, [1, 0]), {}, limit_seconds=20)
