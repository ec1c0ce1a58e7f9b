# A cascade of biquads, each in transposed form and each feeding the next:
#
#     y[n] = b0 x[n] + z0
#     z0   = b1 x[n] - a1 y[n] + z1
#     z1   = b2 x[n] - a2 y[n]
#
# Coefficients: b0, b1, b2, -a1, -a2 for each section. State: z0, z1 for each, as in SciPy.

cdef enum:
    BIQUADS_AT_ONCE = 4  # columns times sections: more would not stay in registers


cdef inline void biquads(
    const Network* network, Tile tile, Py_ssize_t first, int sections, bint fuse,
    sample* x, sample* y, sample* state,
) noexcept nogil:
    cdef sample[BIQUADS_AT_ONCE] b0, b1, b2, minus_a1, minus_a2, z0, z1
    cdef const real* table = network.coefficients + 5 * first * network.parts
    cdef sample value, result
    cdef Py_ssize_t row
    cdef int s, column, i, columns = columns_in(x)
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
    for row in range(tile.rows):
        if sample is Vector or sample is ComplexVector:
            fetch_ahead(tile, row)
        for column in range(columns):
            value = x[column * PITCH + row]
            for s in range(sections):
                i = s * columns + column
                result = add_times(z0[i], b0[s], value, fuse)
                if fuse:
                    z0[i] = add_times(z1[i], b1[s], value, True)
                    z0[i] = add_times(z0[i], minus_a1[s], result, True)
                else:
                    z0[i] = plus(plus(times(b1[s], value), times(minus_a1[s], result)), z1[i])
                z1[i] = add_times(times(b2[s], value), minus_a2[s], result, fuse)
                value = result
            y[column * PITCH + row] = value
    for s in range(sections):
        for column in range(columns):
            state[column * network.delays + 2 * s] = z0[s * columns + column]
            state[column * network.delays + 2 * s + 1] = z1[s * columns + column]


cdef inline void cascade_in_passes(
    const Network* network, Tile tile, sample* x, sample* y, sample* state, bint fuse
) noexcept nogil:
    cdef Py_ssize_t sections, left = network.order, most = BIQUADS_AT_ONCE // columns_in(x)
    if sample is ComplexScalar or sample is ComplexVector:
        most = 2
    while left:
        # A pass of one section waits on its own latency, so the last two share evenly.
        sections = left if left <= most else min((left + 1) // 2, most)
        if most == 1 or sections == 1:
            biquads(network, tile, network.order - left, 1, fuse, x, y, state)
        elif most == 2 or sections == 2:
            biquads(network, tile, network.order - left, 2, fuse, x, y, state)
        elif sections == 3:
            biquads(network, tile, network.order - left, 3, fuse, x, y, state)
        else:
            biquads(network, tile, network.order - left, 4, fuse, x, y, state)
        left -= sections
        x = y


cdef void run_cascade(
    const Network* network, const Tile* tile, sample* x, sample* y, sample* state
) noexcept nogil:
    if sample is Vector and HAS_FMA and tile.fused:
        cascade_in_passes(network, tile[0], x, y, state, True)
    else:
        cascade_in_passes(network, tile[0], x, y, state, False)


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
