# Circular convolution by an FFT made for nothing else:
#
#     y = x * h  modulo  z^N - 1
#
# Two real blocks ride as the real and imaginary parts of x. A radix-4 pass splits a remainder
# modulo z^m - r into four modulo z^(m/4) - s, one for each fourth root s of r, so a whole block
# of butterflies has one set of twiddles, and nothing is ever reordered. The splitting stops at
# one vector: a polynomial modulo z^WIDTH - r, which is multiplied out directly. So the samples
# stay in memory order, with no transposes, and one block fills every lane.

cdef enum:
    LEAF_REALS = 4 * WIDTH  # a leaf of the taps' spectrum H: r H then H, real parts then imaginary
    SHORTEST_FFT = 16 * WIDTH
    BREADTH_FIRST_BYTES = 8192  # below this, a block and its spectrum stay in the first cache


cdef struct Transform:
    const real* twiddles
    const real* spectrum  # NULL to stop after splitting
    # Memory that is wanted once the transform is done, as much of each as it holds.
    const real* next_input
    const real* output


cdef object known_twiddles = np.empty(0)


cdef cnp.ndarray twiddles_for(Py_ssize_t size):
    """Return u, u^2, u^3 for each block. Those of a larger transform begin with the same rows."""
    global known_twiddles
    table = known_twiddles
    if len(table) < size // (4 * WIDTH):
        turns = np.zeros(1, np.longdouble)
        while len(turns) < size // (4 * WIDTH):
            turns = np.concatenate([turns, turns + 0.125 / len(turns)])  # bit-reversed order
        angles = np.outer(turns, [1, 2, 3]) * (8 * np.arctan(np.longdouble(1)))
        table = np.stack([np.cos(angles), np.sin(angles)], axis=-1).astype(
            "f" if REAL_BITS == 32 else "d" if REAL_BITS == 64 else "g"
        )
        known_twiddles = table
    return table


cdef inline ComplexVector minus(ComplexVector a, ComplexVector b) noexcept nogil:
    return ComplexVector(a.re - b.re, a.im - b.im)


cdef inline ComplexVector turned(ComplexVector a, ComplexVector w) noexcept nogil:
    return ComplexVector(fmadd(-a.im, w.im, a.re * w.re), fmadd(a.re, w.im, a.im * w.re))


cdef inline ComplexVector turned_back(ComplexVector a, ComplexVector w) noexcept nogil:
    return ComplexVector(fmadd(a.im, w.im, a.re * w.re), fmadd(-a.re, w.im, a.im * w.re))


cdef inline void split_four(ComplexVector* a, Py_ssize_t gap, ComplexVector* u) noexcept nogil:
    cdef ComplexVector b0 = a[0], b1 = turned(a[gap], u[0])
    cdef ComplexVector b2 = turned(a[2 * gap], u[1]), b3 = turned(a[3 * gap], u[2])
    cdef ComplexVector even = plus(b0, b2), odd = plus(b1, b3)
    a[0], a[gap] = plus(even, odd), minus(even, odd)
    even, odd = minus(b0, b2), minus(b1, b3)
    a[2 * gap] = ComplexVector(even.re - odd.im, even.im + odd.re)
    a[3 * gap] = ComplexVector(even.re + odd.im, even.im - odd.re)


cdef inline void join_four(ComplexVector* a, Py_ssize_t gap, ComplexVector* u) noexcept nogil:
    cdef ComplexVector c0 = a[0], c1 = a[gap], c2 = a[2 * gap], c3 = a[3 * gap]
    cdef ComplexVector first = plus(c0, c1), second = plus(c2, c3)
    a[0], a[2 * gap] = plus(first, second), turned_back(minus(first, second), u[1])
    first, second = minus(c0, c1), ComplexVector(c2.im - c3.im, c3.re - c2.re)
    a[gap] = turned_back(plus(first, second), u[0])
    a[3 * gap] = turned_back(minus(first, second), u[2])


cdef inline void radix_four(
    ComplexVector* data, Py_ssize_t gap, Py_ssize_t blocks, const real* twiddles, bint forward
) noexcept nogil:
    """One pass over neighbouring blocks of 4 * gap vectors."""
    cdef ComplexVector[3] u
    cdef Py_ssize_t block, i
    cdef int power
    for block in range(blocks):
        for power in range(3):
            u[power] = coefficient(twiddles, 3 * block + power, data)
        for i in range(gap):
            if forward:
                split_four(data + i, gap, u)
            else:
                join_four(data + i, gap, u)
        data += 4 * gap


cdef void split_pass(
    ComplexVector* data, Py_ssize_t gap, Py_ssize_t blocks, const real* twiddles
) noexcept nogil:
    radix_four(data, gap, blocks, twiddles, True)


cdef void join_pass(
    ComplexVector* data, Py_ssize_t gap, Py_ssize_t blocks, const real* twiddles
) noexcept nogil:
    radix_four(data, gap, blocks, twiddles, False)


cdef void multiply_leaves(
    ComplexVector* data, Py_ssize_t first, Py_ssize_t leaves, const Transform* transform
) noexcept nogil:
    cdef const real* spectrum = transform.spectrum + first * LEAF_REALS
    cdef const real* next_input = transform.next_input + 2 * WIDTH * first
    cdef const real* output = transform.output + 2 * WIDTH * first
    cdef ComplexVector total, cross, x, h
    cdef const real* values
    cdef Py_ssize_t leaf
    cdef int v
    for leaf in range(leaves):
        values = <real*>(data + leaf)
        for v in range(2 if COLUMNS == 1 else 1):
            prefetch_far(next_input + (2 * leaf + v) * WIDTH)
            prefetch_far(output + (2 * leaf + v) * WIDTH)
        for v in range(<int>WIDTH):
            x = ComplexVector(splat(values[v]), splat(values[WIDTH + v]))
            h = ComplexVector(load(spectrum + WIDTH - v), load(spectrum + 3 * WIDTH - v))
            if v == 0:
                total = ComplexVector(x.re * h.re, x.re * h.im)
                cross = ComplexVector(x.im * h.im, x.im * h.re)
            else:
                total = ComplexVector(fmadd(x.re, h.re, total.re), fmadd(x.re, h.im, total.im))
                cross = ComplexVector(fmadd(x.im, h.im, cross.re), fmadd(x.im, h.re, cross.im))
        data[leaf] = ComplexVector(total.re - cross.re, total.im + cross.im)
        spectrum += LEAF_REALS


cdef void convolve_block(
    ComplexVector* data, Py_ssize_t count, Py_ssize_t block, const Transform* transform
) noexcept nogil:
    """Split a block of 4^k vectors, multiply, and join."""
    cdef const real* twiddles = transform.twiddles
    cdef Py_ssize_t child, blocks = 1, gap = count // 4
    if count * sizeof(ComplexVector) > BREADTH_FIRST_BYTES:
        split_pass(data, gap, 1, twiddles + 6 * block)
        for child in range(4):
            convolve_block(data + child * gap, gap, 4 * block + child, transform)
        if transform.spectrum != NULL:
            join_pass(data, gap, 1, twiddles + 6 * block)
        return
    while blocks < count:
        split_pass(data, count // (4 * blocks), blocks, twiddles + 6 * block * blocks)
        blocks *= 4
    if transform.spectrum != NULL:
        multiply_leaves(data, block * count, count, transform)
        while blocks > 1:
            blocks //= 4
            join_pass(data, count // (4 * blocks), blocks, twiddles + 6 * block * blocks)


cdef inline bint is_power_of_four(Py_ssize_t power_of_two) noexcept nogil:
    return power_of_two % 3 == 1


cdef void load_and_convolve(
    ComplexVector* data, Py_ssize_t count, const real* first, const real* second,
    const Transform* transform,
) noexcept nogil:
    """All but the last radix-2 pass, which an odd power of two leaves to the caller."""
    cdef ComplexVector low, high
    cdef Py_ssize_t i, half = count // 2
    if is_power_of_four(count):
        for i in range(count):
            data[i] = ComplexVector(load(first + i * WIDTH), load(second + i * WIDTH))
        convolve_block(data, count, 0, transform)
        return
    for i in range(half):
        low = ComplexVector(load(first + i * WIDTH), load(second + i * WIDTH))
        high = ComplexVector(load(first + (half + i) * WIDTH), load(second + (half + i) * WIDTH))
        data[i], data[half + i] = plus(low, high), minus(low, high)
    convolve_block(data, half, 0, transform)
    convolve_block(data + half, half, 1, transform)


cdef void prepare_spectrum(
    real* spectrum, const Fir* fir, Py_ssize_t size, const real* twiddles, ComplexVector* data
) noexcept nogil:
    """Write the 4 * size reals that multiply_leaves wants."""
    cdef Py_ssize_t leaf, count = size // WIDTH
    cdef vec scale = splat(<real>1 / count)
    cdef ComplexVector h, wrapped, root
    cdef Transform forward = Transform(twiddles, NULL, NULL, NULL)
    copy_padded(spectrum, fir.taps, 1, fir.count, 0, 2 * size)
    load_and_convolve(data, count, spectrum, spectrum + size, &forward)
    for leaf in range(count):
        root = coefficient(twiddles, 3 * (leaf // 4), data)  # then u, -u, iu, -iu
        if leaf & 2:
            root = ComplexVector(-root.im, root.re)
        if leaf & 1:
            root = ComplexVector(-root.re, -root.im)
        h = ComplexVector(data[leaf].re * scale, data[leaf].im * scale)
        wrapped = turned(h, root)
        store(spectrum, wrapped.re)
        store(spectrum + WIDTH, h.re)
        store(spectrum + 2 * WIDTH, wrapped.im)
        store(spectrum + 3 * WIDTH, h.im)
        spectrum += LEAF_REALS


cdef void convolve_two_blocks(
    const real* window, real* y, Py_ssize_t size, Py_ssize_t overlap, const real* twiddles,
    const real* spectrum, ComplexVector* data,
) noexcept nogil:
    """Turn overlap + 2 * hop samples into 2 * hop outputs, where hop = size - overlap.

    The blocks overlap on the way in rather than on the way out. The arithmetic is that of
    overlap-add, but each output is written once, by one block, and so by one thread.
    """
    cdef Py_ssize_t i, hop = size - overlap, count = size // WIDTH, half = count // 2
    cdef bint joined = is_power_of_four(count)
    cdef ComplexVector value
    cdef Transform transform = Transform(twiddles, spectrum, window + size + hop, y)
    load_and_convolve(data, count, window, window + hop, &transform)
    for i in range(overlap // WIDTH, count):
        if joined:
            value = data[i]
        elif i < half:
            value = plus(data[i], data[half + i])
        else:
            value = minus(data[i - half], data[i])
        store(y, value.re)
        store(y + hop, value.im)
        y += WIDTH
