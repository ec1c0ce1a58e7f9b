# A cascade of biquads, each in transposed form and each feeding the next:
#
#     y[n] = b0 x[n] + z0
#     z0   = b1 x[n] - a1 y[n] + z1
#     z1   = b2 x[n] - a2 y[n]
#
# Coefficients: b0, b1, b2, -a1, -a2 for each section. State: z0, z1 for each, as in SciPy.

cdef enum:
    BIQUADS_AT_ONCE = 4  # columns times sections: their state fills half of 16 registers


cdef inline void biquads(
    const Network* network, Py_ssize_t first, int sections, int columns,
    sample* x, sample* y, sample* state, Py_ssize_t rows,
) noexcept nogil:
    cdef sample[BIQUADS_AT_ONCE] b0, b1, b2, minus_a1, minus_a2, z0, z1
    cdef const real* table = network.coefficients + 5 * first * network.parts
    cdef sample value, result
    cdef Py_ssize_t row
    cdef int s, column, i
    state += 2 * first
    for s in range(sections):
        b0[s] = coefficient(table, 5 * s, x)
        b1[s] = coefficient(table, 5 * s + 1, x)
        b2[s] = coefficient(table, 5 * s + 2, x)
        minus_a1[s] = coefficient(table, 5 * s + 3, x)
        minus_a2[s] = coefficient(table, 5 * s + 4, x)
        for column in range(columns):
            z0[s * columns + column] = state[column * network.delays + 2 * s]
            z1[s * columns + column] = state[column * network.delays + 2 * s + 1]
    for row in range(rows):
        for column in range(columns):
            value = x[column * PITCH + row]
            for s in range(sections):
                i = s * columns + column
                result = plus(times(b0[s], value), z0[i])
                z0[i] = plus(plus(times(b1[s], value), times(minus_a1[s], result)), z1[i])
                z1[i] = plus(times(b2[s], value), times(minus_a2[s], result))
                value = result
            y[column * PITCH + row] = value
    for s in range(sections):
        for column in range(columns):
            state[column * network.delays + 2 * s] = z0[s * columns + column]
            state[column * network.delays + 2 * s + 1] = z1[s * columns + column]


cdef void run_cascade(
    const Network* network, sample* x, sample* y, sample* state, Py_ssize_t rows, bint whole_tile
) noexcept nogil:
    """Keep four biquads in flight: one section of four columns, or four sections of one."""
    cdef Py_ssize_t sections, first = 0
    while first < network.order:
        sections = min(network.order - first, <Py_ssize_t>BIQUADS_AT_ONCE)
        if sample is Vector and whole_tile:
            sections = 1
            biquads(network, first, 1, COLUMNS, x, y, state, rows)
        elif sample is ComplexScalar or sample is ComplexVector or sections == 1:
            sections = 1
            biquads(network, first, 1, 1, x, y, state, rows)
        elif sections == 2:
            biquads(network, first, 2, 1, x, y, state, rows)
        elif sections == 3:
            biquads(network, first, 3, 1, x, y, state, rows)
        else:
            biquads(network, first, 4, 1, x, y, state, rows)
        first += sections
        x = y


cdef extern from "math.h" nogil:
    double frexp(double value, int* exponent)
    double ldexp(double value, int exponent)


cdef bint spread_gain(Network* network, real* state_scale) noexcept nogil:
    """Share a tiny first gain among the sections, and say whether that was needed.

    SciPy's designs put the whole gain in the first section, where a small signal would be
    flushed to zero. Powers of two change no other rounding.
    """
    cdef Py_ssize_t s, k, parts = network.parts, sections = network.order
    cdef real* table = network.coefficients
    cdef real gain = peak_of(table, 3 * parts)
    cdef int exponent, shift, previous = 0
    if sections == 1 or not SMALLEST <= gain < EPSILON * 64:
        return False
    for s in range(1, sections):
        if not peak_of(table + 5 * s * parts, 3 * parts) >= 0.5:
            return False
    frexp(gain, &exponent)
    for s in range(sections):
        shift = <int>(-exponent * (sections - 1 - s) // sections)
        for k in range(3 * parts):
            table[5 * s * parts + k] *= <real>ldexp(1, shift - previous)
        for k in range(2 * parts):
            state_scale[2 * s * parts + k] = <real>ldexp(1, shift)
        previous = shift
    return True
