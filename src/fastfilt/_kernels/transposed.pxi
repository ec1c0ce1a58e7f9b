# Transposed direct form II, of order K:
#
#     y[n] = b[0] x[n] + z[0]
#     z[k] = z[k+1] + b[k+1] x[n] - a[k+1] y[n],  with z[K] = 0
#
# State: z[0] ... z[K-1], which is SciPy's `zi`.

cdef inline sample transposed_step(
    sample x, sample* z, const real* b, const real* minus_a, Py_ssize_t order
) noexcept nogil:
    cdef sample y = plus(z[0], scaled(b, 0, x))
    cdef Py_ssize_t k
    for k in range(1, order):
        z[k - 1] = plus(plus(z[k], scaled(b, k, x)), scaled(minus_a, k, y))
    z[order - 1] = plus(scaled(b, order, x), scaled(minus_a, order, y))
    return y
