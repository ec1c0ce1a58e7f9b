# `lfilter` and `sosfilt` on short signals, where Python's share would be most of the time.
#
# Only ordinary calls are taken. For anything else the answer is None, and the general path, which
# has every check and message, runs instead.

cdef enum:
    REAL_TYPE = (
        <int>cnp.NPY_FLOAT * (REAL_BITS == 32) + <int>cnp.NPY_DOUBLE * (REAL_BITS == 64)
        + <int>cnp.NPY_LONGDOUBLE * (REAL_BITS == 0)
    )
    FRESH = <int>cnp.NPY_ARRAY_CARRAY | <int>cnp.NPY_ARRAY_ENSURECOPY


cdef cnp.ndarray converted(value, int type_number, int flags):
    """Return `value` as an array of that type, or None if it would widen the result."""
    if type(value) is not cnp.ndarray:
        if type(value) not in (list, tuple, float, int):
            return None
        try:
            value = cnp.PyArray_FROM_O(value)
        except ValueError:
            return None
    if not cnp.PyArray_CanCastSafely(cnp.PyArray_TYPE(value), type_number):
        return None
    return cnp.PyArray_FROM_OTF(value, type_number, flags)


cdef cnp.ndarray short_polynomial(value):
    cdef cnp.ndarray array = converted(value, REAL_TYPE, cnp.NPY_ARRAY_CARRAY_RO)
    if array is None or array.ndim > 1 or cnp.PyArray_SIZE(array) == 0:
        return None
    return array if array.ndim else cnp.PyArray_Ravel(array, cnp.NPY_CORDER)


cdef cnp.ndarray divided(cnp.ndarray values, real divisor):
    cdef cnp.ndarray result = cnp.PyArray_NewCopy(values, cnp.NPY_CORDER)
    cdef Py_ssize_t k
    for k in range(result.shape[0]):
        (<real*>cnp.PyArray_DATA(result))[k] /= divisor
    return result


cdef int short_axis(cnp.ndarray x, axis):
    """Return the axis counted from the front, or -1 if this is not an ordinary signal."""
    if type(axis) is not int or not -x.ndim <= axis < x.ndim or not cnp.PyArray_ISBEHAVED_RO(x):
        return -1
    return (<int>axis + x.ndim) % x.ndim


cdef cnp.ndarray short_state(zi, cnp.ndarray x, int axis, Py_ssize_t sections, Py_ssize_t width):
    """Return a copy of zi if it has just the right shape; with `sections`, they come first."""
    cdef cnp.ndarray state = converted(zi, cnp.PyArray_TYPE(x), FRESH)
    cdef int index, extra = sections > 0
    if state is None or state.ndim != x.ndim + extra or (extra and state.shape[0] != sections):
        return None
    for index in range(x.ndim):
        if state.shape[index + extra] != (width if index == axis else x.shape[index]):
            return None
    return state


cdef inline cnp.ndarray empty_like(cnp.ndarray x):
    return cnp.PyArray_EMPTY(x.ndim, x.shape, cnp.PyArray_TYPE(x), False)


cdef void add_state(cnp.ndarray y, cnp.ndarray state, int axis, Py_ssize_t first) except *:
    """Add the state, from delay `first` on, to the start of y."""
    cdef Signal source, target
    cdef Py_ssize_t channel, k
    cdef real* old
    cdef real* new
    describe_both(&source, &target, state, y, axis, 1)
    for channel in range(source.channels):
        old, new = channel_start(&source, channel), channel_start(&target, channel)
        for k in range(min(source.length - first, target.length)):
            new[k * target.step] += old[(first + k) * source.step]


cdef short_fir(cnp.ndarray taps, cnp.ndarray x, int axis, cnp.ndarray state):
    cdef Py_ssize_t length = x.shape[axis]
    cdef Convolver convolver = Convolver(taps, 0, "auto")
    cdef cnp.ndarray tail, y = empty_like(x)
    convolver.run(x, y, axis, 0, 1, 0)
    if state is None:
        return y
    tail = empty_like(state)
    convolver.run(x, tail, axis, length, 1)
    add_state(y, state, axis, 0)
    add_state(tail, state, axis, length)
    return y, tail


def short_lfilter(b, a, cnp.ndarray x, axis, zi):
    cdef cnp.ndarray y, state = None, top = short_polynomial(b), bottom = short_polynomial(a)
    cdef int time = short_axis(x, axis)
    if top is None or bottom is None or time < 0:
        return None
    cdef real leading = (<real*>cnp.PyArray_DATA(bottom))[0]
    if leading == 0:
        return None
    if leading != 1:
        top, bottom = divided(top, leading), divided(bottom, leading)
    if zi is not None:
        state = short_state(zi, x, time, 0, max(top.shape[0], bottom.shape[0]) - 1)
        if state is None:
            return None
    if bottom.shape[0] == 1:
        return short_fir(top, x, time, state)
    y = empty_like(x)
    difference_equation("transposed", top, bottom).filter(x, y, time, state, 1)
    return y if state is None else (y, state)


def short_sosfilt(sos, cnp.ndarray x, axis, zi):
    cdef cnp.ndarray y, state = None, rows = converted(sos, REAL_TYPE, cnp.NPY_ARRAY_CARRAY_RO)
    cdef int time = short_axis(x, axis)
    if rows is None or time < 0 or rows.ndim != 2 or rows.shape[0] == 0 or rows.shape[1] != 6:
        return None
    if zi is not None:
        state = short_state(zi, x, time, rows.shape[0], 2)
        if state is None:
            return None
    y = empty_like(x)
    cascade(rows).filter(x, y, time, state, 1)
    return y if state is None else (y, state)
