# The parallel form: a sum of branches, each a difference equation in transposed form.
#
#     y[n] = y_1[n] + y_2[n] + ...,  Y_i(z) = X(z) B_i(z) / A_i(z)
#
# Coefficients and state: those of each branch in turn.

cdef void run_parallel(
    const Network* network, sample* x, sample* y, sample* state, Py_ssize_t rows, bint whole_tile
) noexcept nogil:
    cdef sample[COLUMNS * PITCH] total, term
    cdef Equation branch = Equation(network.coefficients, 0, rows, network.delays)
    cdef Py_ssize_t index, row, last = network.order - 1
    cdef sample* target
    cdef int column
    for index in range(network.order):
        branch.order = network.branch_orders[index]
        # y may be x, so it is written only after the last branch has read it.
        target = y if index == last else &total[0]
        run_equation(branch, TRANSPOSED, x, &term[0] if index else target, state, whole_tile)
        if index:
            for column in range(<int>COLUMNS if whole_tile else 1):
                for row in range(column * PITCH, column * PITCH + rows):
                    target[row] = plus(total[row], term[row])
        branch.coefficients += 2 * (branch.order + 1) * network.parts
        state += branch.order
