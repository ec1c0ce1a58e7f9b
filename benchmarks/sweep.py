"""Look for cliffs: time many sizes, layouts and kinds of data against SciPy, on one thread.

    python benchmarks/sweep.py [word ...]

runs the groups whose names hold one of the words, and ends with the least ratio in each.
"""

import sys
from functools import partial

import numpy as np
from scipy import signal
from timing import best_times

import fastfilt as ff

RNG = np.random.default_rng(0)
SOS = signal.butter(8, 0.1, output="sos")
SLOW = signal.butter(4, 0.5, "highpass", fs=48000, output="sos")
BA = signal.butter(4, 0.2)
N = 1 << 18


def noise(shape, dtype="d"):
    x = RNG.standard_normal(shape)
    return (x + 1j * np.roll(x, 1) if np.dtype(dtype).kind == "c" else x).astype(dtype)


def usual_calls(x, axis=-1):
    """Yield (label, function, arguments, samples) for one filter of each kind."""
    real, length = x.real.dtype if x.dtype.kind in "fc" else "d", x.shape[axis]
    b, a, sos, slow = (np.asarray(c, real) for c in (*BA, SOS, SLOW))
    yield "IIR", "lfilter", (b, a, x, axis), x.size
    yield "sections", "sosfilt", (sos, x, axis), x.size
    yield "slow sections", "sosfilt", (slow, x, axis), x.size
    for count in (4, 32, 500):
        yield f"{count} taps", "lfilter", (noise(count, real), np.ones(1, real), x, axis), x.size
    taps = noise(300, real).reshape([-1 if i == axis % x.ndim else 1 for i in range(x.ndim)])
    yield "oaconvolve", "oaconvolve", (x, taps, "full", axis), x.size
    if length > 30:
        yield "zero phase", "sosfiltfilt", (sos, x, axis), x.size
    if x.dtype.char not in "gG":
        yield "3 up, 2 down", "resample_poly", (x, 3, 2, axis), x.size
        yield "upfirdn", "upfirdn", (noise(12, real), x, 2, 3, axis), x.size


def labelled(label, calls):
    return ((f"{label}, {name}", *rest) for name, *rest in calls)


def lengths():
    for length in (1, 10, 100, 1000, 5000, 20000, 100000, 1 << 20):
        yield from labelled(f"{length} samples", usual_calls(noise(length)))


def long_signals():
    for bits in (23, 26):
        calls = usual_calls(noise(1 << bits))
        yield from labelled(f"2^{bits} samples", (c for c in calls if c[0] != "500 taps"))


def channels():
    for count in (2, 3, 7, 8, 9, 20, 100, 1000):
        yield from labelled(f"{count} rows", usual_calls(noise((count, N // count))))
        yield from labelled(f"{count} columns", usual_calls(noise((N // count, count)), 0))
    for shape in ((3, 16), (1000, 4), (10000, 16)):
        yield from labelled(f"shape {shape}", usual_calls(noise(shape)))


def orders():
    for length in (300, N):
        x = noise(length)
        for order in (1, 3, 6, 9, 12, 20, 40):
            a = np.poly(RNG.uniform(-0.6, 0.6, order))
            yield f"{length} samples, order {order}", "lfilter", (noise(order + 1), a, x), length
            ill = signal.butter(order, 0.2)
            yield f"{length} samples, Butterworth {order}", "lfilter", (*ill, x), length
            for cutoff in (0.2, 0.001):
                sos = signal.butter(order, cutoff, output="sos")
                yield (
                    f"{length} samples, sections of {order} at {cutoff}",
                    "sosfilt",
                    (sos, x),
                    length,
                )
        comb = np.r_[1, np.zeros(499), -0.5]
        yield f"{length} samples, comb of 500", "lfilter", ([1.0], comb, x), length


def taps():
    for count in (1, 2, 3, 5, 11, 16, 24, 48, 64, 256, 4096, 1 << 16, 1 << 18):
        for length in (64, 4000, 1 << 19):
            h, x, label = noise(count), noise(length), f"{count} taps, {length} samples"
            yield f"{label}, oaconvolve", "oaconvolve", (x, h), length
            if count * length < 1 << 32:
                yield f"{label}, lfilter", "lfilter", (h, 1.0, x), length
                yield f"{label}, with zi", "lfilter", (h, 1.0, x, -1, np.ones(count - 1)), length


def dtypes():
    for dtype in ("f", "F", "D", "g", "h", ">d"):
        for length in (64, N):
            x = (100 * noise(length, "D" if dtype in "FD" else "d")).astype(dtype)
            yield from labelled(f"{x.dtype}, {length} samples", usual_calls(x))
    for length in (64, N):
        x, turn = noise(length, "D"), np.exp(0.3j * np.arange(5))
        yield f"complex IIR, {length}", "lfilter", (BA[0] * turn, BA[1] * turn, x), length
        yield f"complex sections, {length}", "sosfilt", (SOS * np.tile(turn[:3], 2), x), length
        yield f"complex taps, {length}", "lfilter", (noise(32, "D"), 1.0, x), length
        yield f"complex upfirdn, {length}", "upfirdn", (noise(32, "D"), x, 2, 3), length


def strides():
    yield from labelled("reversed", usual_calls(noise(N)[::-1]))
    yield from labelled("every 5th", usual_calls(noise(5 * N)[::5]))
    yield from labelled("Fortran", usual_calls(noise((N // 32, 32)).T))
    yield from labelled("middle axis", usual_calls(noise((8, N // 24, 3)), 1))


def data():
    click, gated, holes, spikes = np.zeros(N), noise(N), noise(N), noise(N)
    click[0], holes[3000::7001], spikes[3000::7001] = 1, np.nan, 1e12
    gated[np.arange(N) % 20000 > 3000] = 0
    kinds = {"noise": noise(N), "silence": 0 * click, "click": click, "gated": gated}
    for name, x in {**kinds, "NaNs": holes, "spikes": spikes, "constant": np.ones(N)}.items():
        yield from labelled(name, usual_calls(x))


def others():
    for image, box in ((32, 3), (512, 5), (512, 64)):
        args = noise((image, image)), noise((box, box))
        yield f"{image} by {box} image", "oaconvolve", args, image**2
    for rows, length, count in ((2000, 64, 16), (16, 16384, 512)):
        args = noise((rows, length)), noise((rows, count)), "full", 1
        yield f"{rows} filters of {count}", "oaconvolve", args, rows * length
    for length in (100, N):
        x = noise(length)
        yield f"filtfilt, {length}", "filtfilt", (*BA, x), length
        yield f"FIR filtfilt, {length}", "filtfilt", (noise(31), 1.0, x), length
        yield f"gust, {length}", "filtfilt", (*BA, x, -1, None, None, "gust"), length
        yield f"decimate, {length}", "decimate", (x, 4), length
        for up, down in ((1, 1), (100, 1), (1, 100), (1000, 999)):
            h = noise(4 * max(up, down))
            yield f"upfirdn {up}/{down}, {length}", "upfirdn", (h, x[: N // 16], up, down), length
        yield f"reflect, {length}", "upfirdn", (noise(30), x, 2, 3, -1, "reflect"), length
    yield "lists", "lfilter", ([1, 2], [1, -0.5], [1.0, 2, 3]), 3
    yield "a[0] of 2", "lfilter", (BA[0], 2 * BA[1], noise(8)), 8
    yield "lfilter_zi", "lfilter_zi", BA, 1
    yield "sosfilt_zi", "sosfilt_zi", (SOS,), 1
    yield "lfiltic", "lfiltic", (*BA, noise(4), noise(4)), 1


def main(words):
    ff.set_workers(1)
    ff.show_config()
    least = {}
    for group in (lengths, long_signals, channels, orders, taps, dtypes, strides, data, others):
        if words and not any(word in group.__name__ for word in words):
            continue
        for label, function, args, samples in group():
            calls = {module: partial(getattr(module, function), *args) for module in (ff, signal)}
            try:
                with np.errstate(all="ignore"):
                    times = best_times(calls, 0.02)
            except (TypeError, np.linalg.LinAlgError):
                continue  # SciPy, or the filter itself, cannot do this one
            ratio = times[signal] / times[ff]
            print(
                f"{label:<52}{times[ff] / samples * 1e9:10.2f} ns/sample{ratio:8.2f} ×", flush=True
            )
            least[group.__name__] = min(least.get(group.__name__, (np.inf,)), (ratio, label))
    for name, (ratio, label) in least.items():
        print(f"least in {name}: {ratio:.2f} × SciPy ({label})")


if __name__ == "__main__":
    main(sys.argv[1:])
