"""Where the samples lie in memory changes nothing, and nothing but the output is written."""

import numpy as np
import pytest
from calls import CALLS, SAME_SHAPE
from hypothesis import given
from hypothesis import strategies as st
from layouts import Placed
from numpy.testing import assert_array_equal
from reference import assert_matches, assert_same_bits, examples, seeds
from scipy import signal
from specimens import noise

import fastfilt as ff

every_call = pytest.mark.parametrize("name", CALLS)
workers = st.sampled_from([None, 1, 2, 5])


def random_signal(rng, dtype):
    """Return samples and their time axis: short or long, in few channels or many."""
    channels = [int(rng.choice([1, 2, 2, 3, 4, 5, 8, 17, 33])) for _ in range(rng.integers(3))]
    most = rng.choice([300, 300, 30_000, 30_000, 150_000]) // np.prod(channels, dtype=int)
    axis = int(rng.integers(len(channels) + 1))
    shape = (*channels[:axis], 3 + int(rng.integers(most + 40)), *channels[axis:])
    return (noise(rng, shape, np.promote_types(dtype, "f")) * 50).astype(dtype), axis


def native(array):
    return array.astype(array.dtype.newbyteorder("="))


@every_call
@examples(14)
@given(st.sampled_from("dfDFdfhg"), workers, seeds)
def test_any_layout_of_input_and_output(name, dtype, workers, seed):
    rng = np.random.default_rng(seed)
    values, axis = random_signal(rng, dtype)
    x = Placed(rng, values.shape, dtype)
    x.array[...] = values
    source = x.array
    if rng.random() < 0.2:
        repeated = (slice(None),) * rng.integers(values.ndim) + (slice(1),)
        source = np.broadcast_to(source[repeated], values.shape)
    expected = CALLS[name](ff, native(source).copy(), axis, workers=1)
    memory = x.memory.copy()

    y = CALLS[name](ff, source, axis, workers=workers)
    assert y.flags.c_contiguous
    out = Placed(rng, y.shape, y.dtype)
    assert CALLS[name](ff, source, axis, out=out.array, workers=workers) is out.array
    assert_matches(y, expected, ulps=32)
    assert_matches(native(out.array), expected, ulps=32)
    assert out.guards_are_intact()
    assert_array_equal(x.memory, memory)


@every_call
@examples(4)
@given(st.sampled_from("dD"), seeds)
def test_any_shape_agrees_with_scipy(name, dtype, seed):
    x, axis = random_signal(np.random.default_rng(seed), dtype)
    x = x.real if name == "gust" else x
    assert_matches(CALLS[name](ff, x, axis), CALLS[name](signal, x, axis), ulps=1e4)


@pytest.mark.parametrize("name", SAME_SHAPE)
@examples(8)
@given(st.sampled_from("dfDF"), workers, seeds)
def test_in_place(name, dtype, workers, seed):
    rng = np.random.default_rng(seed)
    values, axis = random_signal(rng, dtype)
    values = values.astype(CALLS[name](ff, values, axis).dtype)
    x = Placed(rng, values.shape, values.dtype)
    x.array[...] = values
    CALLS[name](ff, x.array, axis, out=x.array if seed % 2 else x.array[...], workers=workers)
    assert_matches(native(x.array), CALLS[name](ff, values, axis), ulps=32)
    assert x.guards_are_intact()


@every_call
@examples(6)
@given(st.sampled_from("dfDh"), st.integers(-70, 70), seeds)
def test_any_overlap_of_input_and_output(name, dtype, shift, seed):
    rng = np.random.default_rng(seed)
    values, axis = random_signal(rng, dtype)
    expected = CALLS[name](ff, values, axis)
    memory = np.zeros(max(values.nbytes, expected.nbytes) + 4096, np.uint8)
    x = np.ndarray(values.shape, dtype, memory, 2048)
    offset = 2048 + shift * expected.itemsize
    out = np.ndarray(expected.shape, expected.dtype, memory, offset, order=rng.choice(["C", "F"]))
    out = np.flip(out, axis) if rng.random() < 0.3 else out
    x[...] = values
    CALLS[name](ff, x, axis, out=out)
    assert_matches(out, expected, ulps=32)


@pytest.mark.parametrize("a", [[1.0], [1, -0.5]])
def test_out_may_overlap_the_coefficients_and_the_state(a):
    memory, x = noise(np.random.default_rng(1), (2, 500))
    expected = ff.lfilter(memory[:90].copy(), a, x, zi=memory[100:189].copy())
    results = ff.lfilter(memory[:90], a, x, zi=memory[100:189], out=memory)
    for ours, theirs in zip(results, expected, strict=True):
        assert_same_bits(ours, theirs)


@examples(30)
@given(st.sampled_from("dfD"), seeds)
def test_coefficients_and_states_in_any_layout_are_left_unchanged(dtype, seed):
    rng = np.random.default_rng(seed)
    x, sos = noise(rng, (3, 200), dtype), signal.butter(4, 0.2, output="sos")
    b, a = sos[0, :3] * 2, sos[0, 3:] * 2
    for call, arrays in (
        (lambda b, a, zi: ff.lfilter(b, a, x, zi=zi), (b, a, x[:, :2])),
        (lambda b, a, zi: ff.lfilter(b, a, x, zi=zi), (b, a[:1] / 2, x[:, :2])),
        (lambda sos, zi: ff.sosfilt(sos, x, zi=zi), (sos, np.stack([x[:, :2], x[:, 2:4]]))),
        (lambda sos: [ff.sosfiltfilt(sos, x), ff.sosfilt_zi(sos)], (sos,)),
        (lambda b, a: [ff.filtfilt(b, a, x), ff.lfilter_zi(b, a), ff.lfiltic(b, a, b)], (b, a)),
        (lambda h: [ff.upfirdn(h, x, 2), ff.resample_poly(x, 2, 1, 1, h)], (b,)),
        (lambda h: [ff.oaconvolve(x, h, axes=1), ff.oaconvolve(x, h)], (x[:, :70],)),
    ):
        arrays = [np.array(values, dtype) for values in arrays]
        placed = [Placed(rng, values.shape, dtype) for values in arrays]
        for place, values in zip(placed, arrays, strict=True):
            place.array[...] = values
        for ours, expected in zip(call(*(p.array for p in placed)), call(*arrays), strict=True):
            assert_same_bits(ours, expected)
        for place, values in zip(placed, arrays, strict=True):
            assert_array_equal(place.array, values)


@every_call
def test_a_bad_out_is_refused(name):
    x = np.ones((2, 40))
    y = CALLS[name](ff, x)
    read_only = y.copy()
    read_only.flags.writeable = False
    repeated = np.lib.stride_tricks.as_strided(y, strides=(0, y.itemsize))
    for out, error, message in (
        (y.tolist(), TypeError, "out must be a NumPy array"),
        (y[:, 1:], ValueError, "out must have shape"),
        (y.astype("F"), TypeError, "out must have the result's dtype"),
        (read_only, ValueError, "out must be writable"),
        (repeated, ValueError, "broadcast"),
    ):
        with pytest.raises(error, match=message):
            CALLS[name](ff, x, out=out)


@every_call
@pytest.mark.parametrize("bad", [{"workers": 0}, {"workers": 1.5}, {"axis": None}])
def test_a_bad_option_leaves_out_untouched(name, bad):
    x = np.ones((2, 40), np.int16)  # a conversion would go straight into `out`
    out = np.full_like(CALLS[name](ff, x), 7)
    with pytest.raises((ValueError, TypeError)):
        CALLS[name](ff, x, out=out, **bad)
    assert (out == 7).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda x, out: ff.lfilter([1], [0, 1], x, out=out),
        lambda x, out: ff.lfilter([1], [1, 0.5], x, zi=[1, 2], out=out),
        lambda x, out: ff.sosfilt([[1, 0, 0, 1, 0, 0], [1, 0, 0, 2, 0, 0]], x, out=out),
        lambda x, out: ff.filtfilt([1], [1, -1], x, out=out),
        lambda x, out: ff.filtfilt([1], [1, 0.5], x * np.nan, method="gust", out=out),
        lambda x, out: ff.sosfiltfilt([1, 0, 0, 1, 0, 0], x, padlen=40, out=out),
        lambda x, out: ff.upfirdn([1, 1], x[1:], cval=10**400, out=out),
        lambda x, out: ff.decimate(np.r_[x, x], 2, 40, out=out),
    ],
)
def test_a_failed_call_leaves_out_untouched(call):
    out = np.full(40, 7.0)
    with pytest.raises((ValueError, np.linalg.LinAlgError)):
        call(np.ones(40, np.int16), out)
    assert (out == 7).all()


def test_failed_arithmetic_on_objects_leaves_out_untouched():
    out = np.full((2, 2), 7, object)
    with pytest.raises(TypeError):
        ff.lfilter([1], [1, 1], np.array([[1, 2], [3, object()]]), out=out)
    assert (out == 7).all()


@pytest.mark.parametrize("taps", [1, 3, 8, 9, 17, 20, 21, 40])
@pytest.mark.parametrize("shape", [(30_000, 2), (50, 3), (3000, 37), (3, 700, 5), (9, 200)])
@pytest.mark.parametrize("dtype", "dfD")
def test_interleaved_channels_give_the_bits_of_separate_ones(taps, shape, dtype):
    rng = np.random.default_rng(taps)
    x, b = noise(rng, shape, dtype), noise(rng, taps, dtype.lower())
    apart, a = x.swapaxes(-1, -2).copy(), np.ones(1, b.dtype)
    assert_same_bits(ff.lfilter(b, a, x, -2), ff.lfilter(b, a, apart).swapaxes(-1, -2))
