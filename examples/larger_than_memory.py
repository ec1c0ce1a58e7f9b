"""Filter a signal of 8 GiB on two workers that have 1 GiB each, and check every sample.

    python examples/larger_than_memory.py [GiB]

The signal repeats a stretch of noise, so that each chunk can be made when it is needed and the
right answer is known from one FFT. A Zarr or HDF5 array would be filtered in the same way.
"""

import argparse
import resource
import sys

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from scipy.signal import sosfreqz

import fastfilt as ff

CHUNK = 1 << 21  # 16 MiB
PERIOD = 10_007  # a prime, so that the chunks start at different places in it
EDGE = 20_000  # the transients at the two ends are over within this many samples
TOLERANCE = 1e-11


def stretch(period, start, stop):
    return np.resize(np.roll(period, -start % PERIOD), stop - start)


def repeating(period, length):
    def make(block_info):
        return stretch(period, *block_info[None]["array-location"][0])

    chunks = da.core.normalize_chunks(CHUNK, (length,))
    return da.map_blocks(make, chunks=chunks, meta=np.empty(0))


def largest_error(y, period):
    def measure(block, block_info):
        start, stop = block_info[0]["array-location"][0]
        error = np.abs(block - stretch(period, start, stop))
        settled = error[max(EDGE - start, 0) : max(length - EDGE - start, 0)]
        return settled.max(initial=0, keepdims=True)

    length = len(y)
    return y.map_blocks(measure, chunks=(1,), meta=np.empty(0)).max().compute()


def peak_mib():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("gib", nargs="?", type=float, default=8, help="the signal's size in GiB")
    gib = parser.parse_args().gib
    if not 0.001 <= gib < np.inf:
        parser.error(f"the size must be at least 0.001 GiB, not {gib}")

    f = ff.design.butterworth(8, 1000, fs=48000)
    period = np.random.default_rng(0).standard_normal(PERIOD)
    response = sosfreqz(f.sos, np.fft.rfftfreq(PERIOD), fs=1)[1]
    x = repeating(period, int(gib * 2**30) // 8)

    # With no spilling to disk, finishing shows that the chunks really pass through.
    dask.config.set({f"distributed.worker.memory.{key}": False for key in ("target", "spill")})
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit="1GiB", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        print(f"{gib:g} GiB in {x.npartitions} chunks, on 2 workers of 1 GiB")
        for zero_phase in (False, True):
            y = f(x, zero_phase=zero_phase)
            gain = np.abs(response) ** 2 if zero_phase else response
            error = largest_error(y, np.fft.irfft(np.fft.rfft(period) * gain, PERIOD))
            peak = max(client.run(peak_mib).values())
            print(f"{zero_phase=}: largest error {error:.1e}, peak worker memory {peak:.0f} MiB")
            if not error <= TOLERANCE:
                sys.exit("the result is wrong")


if __name__ == "__main__":
    main()
