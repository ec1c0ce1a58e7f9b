# The loop over a tile that the three forms of a difference equation share.
#
# Coefficients: b[0] ... b[K], then -a[0] ... -a[K]. Here and in the other structures, column c
# has its samples at x + c * PITCH and its state at state + c * delays.

cdef enum:
    MOST_UNROLLED = 8


cdef struct Equation:
    const real* coefficients
    Py_ssize_t order
    Py_ssize_t rows
    Py_ssize_t delays  # from one column's state to the next


cdef inline void equation_rows(
    Equation equation, Structure form, sample* x, sample* y, sample* state, int columns
) noexcept nogil:
    cdef const real* b = equation.coefficients
    cdef const real* minus_a = b + equation.order + 1
    cdef Py_ssize_t row, at
    cdef sample* z
    cdef int column
    if sample is ComplexScalar or sample is ComplexVector:
        minus_a += equation.order + 1
    for row in range(equation.rows):
        for column in range(columns):
            at, z = column * PITCH + row, state + column * equation.delays
            if form == DIRECT:
                y[at] = direct_step(x[at], z, b, minus_a, equation.order)
            elif form == CANONICAL:
                y[at] = canonical_step(x[at], z, b, minus_a, equation.order)
            else:
                y[at] = transposed_step(x[at], z, b, minus_a, equation.order)


cdef inline void equation_in_registers(
    Equation equation, Structure form, sample* x, sample* y, sample* state, int columns, int order
) noexcept nogil:
    """With a constant order and local copies, the compiler keeps the state in registers."""
    cdef sample[COLUMNS * MOST_UNROLLED] held
    cdef real[2 * MOST_UNROLLED + 2] coefficients
    cdef int k, column, delays = 2 * order if form == DIRECT else order
    for k in range(order + 1):
        coefficients[k] = equation.coefficients[k]
        coefficients[order + 1 + k] = equation.coefficients[order + 1 + k]
    for column in range(columns):
        for k in range(delays):
            held[column * delays + k] = state[column * equation.delays + k]
    cdef Equation local = Equation(&coefficients[0], order, equation.rows, delays)
    equation_rows(local, form, x, y, held, columns)
    for column in range(columns):
        for k in range(delays):
            state[column * equation.delays + k] = held[column * delays + k]


cdef inline void equation_by_order(
    Equation equation, Structure form, sample* x, sample* y, sample* state, int columns
) noexcept nogil:
    if sample is Scalar or sample is Vector:
        if equation.order == 1:
            equation_in_registers(equation, form, x, y, state, columns, 1)
        elif equation.order == 2:
            equation_in_registers(equation, form, x, y, state, columns, 2)
        elif equation.order == 3:
            equation_in_registers(equation, form, x, y, state, columns, 3)
        elif equation.order == 4:
            equation_in_registers(equation, form, x, y, state, columns, 4)
        elif form == TRANSPOSED and equation.order == 5:
            equation_in_registers(equation, form, x, y, state, columns, 5)
        elif form == TRANSPOSED and equation.order == 6:
            equation_in_registers(equation, form, x, y, state, columns, 6)
        elif form == TRANSPOSED and equation.order == 7:
            equation_in_registers(equation, form, x, y, state, columns, 7)
        elif form == TRANSPOSED and equation.order == 8:
            equation_in_registers(equation, form, x, y, state, columns, 8)
        else:
            equation_rows(equation, form, x, y, state, columns)
    else:
        equation_rows(equation, form, x, y, state, columns)


cdef inline void equation_by_form(
    Equation equation, Structure form, sample* x, sample* y, sample* state, int columns
) noexcept nogil:
    if form == DIRECT:
        equation_by_order(equation, DIRECT, x, y, state, columns)
    elif form == CANONICAL:
        equation_by_order(equation, CANONICAL, x, y, state, columns)
    else:
        equation_by_order(equation, TRANSPOSED, x, y, state, columns)


cdef void run_equation(
    Equation equation, Structure form, sample* x, sample* y, sample* state, bint whole_tile
) noexcept nogil:
    cdef Py_ssize_t row
    cdef int column
    if equation.order == 0:
        for column in range(<int>COLUMNS if whole_tile else 1):
            for row in range(column * PITCH, column * PITCH + equation.rows):
                y[row] = scaled(equation.coefficients, 0, x[row])
    elif sample is Vector and whole_tile:
        equation_by_form(equation, form, x, y, state, COLUMNS)
    else:
        equation_by_form(equation, form, x, y, state, 1)
