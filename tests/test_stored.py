"""What users pickled with an earlier release opens whole.

A sample is a dict of plain data. Each entry holds the bytes of one pickle, and what that object
gave when it was stored.
"""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import fastfilt as ff

STORED = {
    f"{path.stem}-{name}": entry
    for path in sorted((Path(__file__).parent / "stored").glob("*.pickle"))
    for name, entry in pickle.loads(path.read_bytes()).items()
}


def behaviour(value):
    if isinstance(value, ff.Stream):
        return value(np.cos(np.arange(40.0)).reshape(20, 2).astype("f"))
    if isinstance(value, ff.Spec):
        edges = value.passband, value.stopband
        return np.hstack([*edges, value.ripple_db, value.attenuation_db, value.fs])
    evidence = [getattr(value, name, []) for name in ("error", "lower_bound", "extrema", "fs")]
    return np.hstack([value.response([0.1, 0.3, 0.8]), *evidence])


def test_there_are_samples():
    assert len(STORED) > 10


@pytest.mark.parametrize(("stored", "expected"), STORED.values(), ids=STORED)
def test_stored_object_behaves_as_it_did(stored, expected):
    result = behaviour(pickle.loads(stored))
    tolerance = 1000 * np.finfo(result.dtype).eps
    np.testing.assert_allclose(result, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("stored", [stored for stored, _ in STORED.values()], ids=STORED)
def test_pickles_name_nothing_private(stored):
    again = pickle.dumps(pickle.loads(stored))
    names = [word for _, word, _ in pickletools.genops(again) if isinstance(word, str)]
    assert {name for name in names if "fastfilt" in name} <= {"fastfilt", "fastfilt.design"}
