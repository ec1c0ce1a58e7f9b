"""Design a filter from a mask, run it on a real recording, and compare with SciPy.

The recording is the membrane potential that matplotlib ships as sample data. Its sample rate is
not recorded there, so frequencies are in units of Nyquist. Usage: demo.py [picture.png]
"""

import sys
import timeit

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure
from scipy import signal

import fastfilt as ff


def best_time(call):
    return min(timeit.repeat(call, number=5, repeat=7)) / 5


def compare(name, sos, x):
    expected = signal.sosfilt(sos, x)
    difference = np.abs(ff.sosfilt(sos, x) - expected).max() / np.abs(expected).max()
    ours = best_time(lambda: ff.sosfilt(sos, x, workers=1))
    theirs = best_time(lambda: signal.sosfilt(sos, x))
    print(
        f"{name}, {x.size} samples: differs from SciPy by {difference:.1e} of the peak, "
        f"and is {theirs / ours:.1f} times as fast on one thread"
    )


def draw(f, spec, x, picture):
    figure = Figure(figsize=(10, 7), layout="constrained")
    response, whole, detail = figure.subplots(3)
    freqs = np.linspace(0, 0.5, 2000)
    response.plot(freqs, f.gain_db(freqs))
    response.fill_between([0, spec.passband], -100, -spec.ripple_db, color="0.9", label="mask")
    response.fill_between([spec.stopband, 0.5], -spec.attenuation_db, 5, color="0.9")
    response.set(xlabel="frequency / Nyquist", ylabel="gain (dB)", xlim=(0, 0.5), ylim=(-100, 5))
    response.legend()
    y, peak = f(x, zero_phase=True), int(x.argmax())
    for axes, span in ((whole, (0, len(x))), (detail, (peak - 300, peak + 300))):
        axes.plot(x, color="0.6", linewidth=0.7, label="before")
        axes.plot(y, linewidth=0.9, label="after, zero-phase")
        axes.set(xlabel="sample", ylabel="membrane potential", xlim=span)
    whole.legend(loc="upper left")
    figure.savefig(picture)


def main(picture="demo.png"):
    ff.show_config()
    spec = ff.Spec.lowpass(passband=0.1, stopband=0.15, ripple_db=0.1, attenuation_db=60)
    f = ff.design.to_spec(spec, method="elliptic")
    print(f"\n{f}\n{spec.check(f)}\n")
    x = np.fromfile(get_sample_data("membrane.dat", asfileobj=False), "<f4").astype(float)
    compare("The recording", f.sos, x)
    compare("The recording 50 times over", f.sos, np.tile(x, 50))
    draw(f, spec, x, picture)
    print(f"Saved {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
