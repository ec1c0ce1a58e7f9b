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
    LARGEST_PREFETCHED_BYTES = 65536  # of one block: beyond it, the second cache has no room


cdef struct Transform:
    const real* twiddles
    const real* spectrum  # NULL to stop after splitting
    # Memory that is wanted next is asked for a little at each step, so that it costs no time.
    const char* next_input
    const char* output
    Py_ssize_t pace  # in bytes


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


cdef inline ComplexVector fetch(const ComplexVector* source) noexcept nogil:
    return ComplexVector(load(<real*>&source.re), load(<real*>&source.im))


cdef inline void step_ahead(Transform* transform) noexcept nogil:
    prefetch_far(transform.next_input)
    prefetch_far(transform.output)
    transform.next_input += transform.pace
    transform.output += transform.pace


cdef inline void split_four(ComplexVector* a) noexcept nogil:
    """The butterfly, after its twiddles."""
    cdef ComplexVector even = plus(a[0], a[2]), odd = plus(a[1], a[3])
    cdef ComplexVector first = minus(a[0], a[2]), second = minus(a[1], a[3])
    a[0], a[1] = plus(even, odd), minus(even, odd)
    a[2] = ComplexVector(first.re - second.im, first.im + second.re)
    a[3] = ComplexVector(first.re + second.im, first.im - second.re)


cdef inline void join_four(ComplexVector* a) noexcept nogil:
    """Its inverse times four, before its twiddles."""
    cdef ComplexVector low = plus(a[0], a[1]), high = plus(a[2], a[3]), first = minus(a[0], a[1])
    cdef ComplexVector second = ComplexVector(a[2].im - a[3].im, a[3].re - a[2].re)
    a[0], a[2] = plus(low, high), minus(low, high)
    a[1], a[3] = plus(first, second), minus(first, second)


cdef inline void radix_four(
    ComplexVector* data, Py_ssize_t gap, Py_ssize_t first, Py_ssize_t blocks, Transform* shared,
    bint forward,
) noexcept nogil:
    """One pass over neighbouring blocks of 4 * gap vectors, numbered from `first`."""
    cdef ComplexVector[4] u, a
    cdef Transform transform = shared[0]
    cdef Py_ssize_t block, i
    cdef int k
    for block in range(first, first + blocks):
        for k in range(1, 4):
            u[k] = coefficient(transform.twiddles, 3 * block + k - 1, data)
        for i in range(gap):
            step_ahead(&transform)
            for k in range(4):
                a[k] = fetch(data + i + k * gap)
            if forward:
                for k in range(1, 4):
                    a[k] = turned(a[k], u[k])
                split_four(a)
            else:
                join_four(a)
                for k in range(1, 4):
                    a[k] = turned_back(a[k], u[k])
            for k in range(4):
                data[i + k * gap] = a[k]
        data += 4 * gap
    shared.next_input, shared.output = transform.next_input, transform.output


cdef void split_pass(
    ComplexVector* data, Py_ssize_t gap, Py_ssize_t first, Py_ssize_t blocks, Transform* transform
) noexcept nogil:
    if gap == 1:
        radix_four(data, 1, first, blocks, transform, True)
    else:
        radix_four(data, gap, first, blocks, transform, True)


cdef void join_pass(
    ComplexVector* data, Py_ssize_t gap, Py_ssize_t first, Py_ssize_t blocks, Transform* transform
) noexcept nogil:
    if gap == 1:
        radix_four(data, 1, first, blocks, transform, False)
    else:
        radix_four(data, gap, first, blocks, transform, False)


cdef void multiply_leaves(
    ComplexVector* data, Py_ssize_t first, Py_ssize_t leaves, Transform* shared
) noexcept nogil:
    cdef Transform transform = shared[0]
    cdef const real* spectrum = transform.spectrum + first * LEAF_REALS
    cdef ComplexVector total, cross, x, h
    cdef const real* values
    cdef Py_ssize_t leaf
    cdef int v
    for leaf in range(leaves):
        values = <real*>(data + leaf)
        step_ahead(&transform)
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
    shared.next_input, shared.output = transform.next_input, transform.output


cdef void convolve_block(
    ComplexVector* data, Py_ssize_t count, Py_ssize_t block, Transform* transform
) noexcept nogil:
    """Split a block of 4^k vectors, multiply, and join."""
    cdef Py_ssize_t child, blocks = 1, gap = count // 4
    if count * sizeof(ComplexVector) > BREADTH_FIRST_BYTES:
        split_pass(data, gap, block, 1, transform)
        for child in range(4):
            convolve_block(data + child * gap, gap, 4 * block + child, transform)
        if transform.spectrum != NULL:
            join_pass(data, gap, block, 1, transform)
        return
    while gap:
        split_pass(data, gap, block * blocks, blocks, transform)
        blocks, gap = 4 * blocks, gap // 4
    if transform.spectrum != NULL:
        multiply_leaves(data, block * count, count, transform)
        gap = 1
        while blocks > 1:
            blocks //= 4
            join_pass(data, gap, block * blocks, blocks, transform)
            gap *= 4


cdef inline int outer_radix(Py_ssize_t count) noexcept nogil:
    """The first and last passes have no twiddles, and leave powers of four between them."""
    return 4 if count % 3 == 1 else 2


cdef inline real opening_pass(
    ComplexVector* data, Py_ssize_t gap, const real* first, const real* second, int radix
) noexcept nogil:
    cdef ComplexVector[4] a
    cdef vec[4] peak
    cdef vec poison = splat(0)
    cdef Py_ssize_t i, at
    cdef int k
    for k in range(4):
        peak[k] = splat(0)
    for i in range(gap):
        for k in range(radix):
            at = (i + k * gap) * WIDTH
            a[k] = ComplexVector(load(first + at), load(second + at))
            peak[k] = vector_max(vector_max(vector_abs(a[k].re), vector_abs(a[k].im)), peak[k])
        if radix == 4:
            split_four(a)
        else:
            a[0], a[1] = plus(a[0], a[1]), minus(a[0], a[1])
        poison = fmadd(a[0].re + a[0].im, splat(0), poison)
        for k in range(radix):
            data[i + k * gap] = a[k]
    peak[0] = vector_max(vector_max(peak[0], peak[1]), vector_max(peak[2], peak[3]))
    return largest_lane(peak[0]) + lane_sum(poison)


cdef real load_two_blocks(
    ComplexVector* data, Py_ssize_t size, const real* first, const real* second
) noexcept nogil:
    """Take the first pass. Return the samples' peak, or NaN if they or their sums are not finite."""
    if outer_radix(size // WIDTH) == 4:
        return opening_pass(data, size // (4 * WIDTH), first, second, 4)
    return opening_pass(data, size // (2 * WIDTH), first, second, 2)


cdef void inner_passes(ComplexVector* data, Py_ssize_t count, Transform* transform) noexcept nogil:
    cdef int block, radix = outer_radix(count)
    for block in range(radix):
        convolve_block(data + block * (count // radix), count // radix, block, transform)


cdef inline void closing_pass(
    const ComplexVector* data, Py_ssize_t gap, real* y, Py_ssize_t overlap, int radix
) noexcept nogil:
    cdef ComplexVector[4] a
    cdef Py_ssize_t i, at, hop = radix * gap * WIDTH - overlap
    cdef int k
    for i in range(gap):
        for k in range(radix):
            a[k] = fetch(data + i + k * gap)
        if radix == 4:
            join_four(a)
        else:
            a[0], a[1] = plus(a[0], a[1]), minus(a[0], a[1])
        for k in range(radix):
            at = (i + k * gap) * WIDTH - overlap
            if at >= 0:
                store(y + at, a[k].re)
                store(y + at + hop, a[k].im)


cdef void prepare_spectrum(
    real* spectrum, const Fir* fir, Py_ssize_t size, const real* twiddles, ComplexVector* data
) noexcept nogil:
    """Write the 4 * size reals that multiply_leaves wants."""
    cdef Py_ssize_t leaf, count = size // WIDTH
    cdef vec scale = splat(<real>1 / count)
    cdef ComplexVector h, wrapped, root
    cdef Transform forward = Transform(twiddles, NULL, <char*>data, <char*>data, 0)
    copy_padded(spectrum, fir.taps, 1, fir.count, 0, 2 * size)
    load_two_blocks(data, size, spectrum, spectrum + size)
    inner_passes(data, count, &forward)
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
    ComplexVector* data, real* y, Py_ssize_t size, Py_ssize_t overlap, const real* twiddles,
    const real* spectrum, const real* next_input,
) noexcept nogil:
    """Turn the blocks that were loaded, hop = size - overlap apart, into 2 * hop outputs.

    The blocks overlap on the way in rather than on the way out. The arithmetic is that of
    overlap-add, but each output is written once, by one block, and so by one thread.
    """
    cdef Py_ssize_t count = size // WIDTH, steps = count, gap = count // outer_radix(count)
    cdef Transform transform = Transform(twiddles, spectrum, <char*>next_input, <char*>y, 0)
    while gap > 1:
        steps, gap = steps + count // 2, gap // 4
    if size * sizeof(real) <= LARGEST_PREFETCHED_BYTES:
        transform.pace = min(divide_up(2 * (size - overlap) * sizeof(real), steps), <int>CACHE_LINE)
    inner_passes(data, count, &transform)
    if outer_radix(count) == 4:
        closing_pass(data, count // 4, y, overlap, 4)
    else:
        closing_pass(data, count // 2, y, overlap, 2)
