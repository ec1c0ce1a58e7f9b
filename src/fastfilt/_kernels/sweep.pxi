# Driving any recursive structure along time: one lane in the plain loop, or a group of lanes.

cdef struct Group:
    Column source[COLUMNS]
    Column target[COLUMNS]
    Py_ssize_t lanes
    vec* state  # network.size vectors for each column


cdef struct Run:
    const Network* network
    Signal x
    Signal y
    # Time is cut into `segments` of `span` samples. Lane l is segment l // channels of channel
    # l % channels, and has network.size reals in each of `starts` and `ends`.
    Py_ssize_t segments
    Py_ssize_t span
    Py_ssize_t warm_up
    real* starts
    real* ends


cdef inline void advance(
    const Network* network, sample* x, sample* y, sample* state, Py_ssize_t rows, bint whole_tile
) noexcept nogil:
    cdef Equation equation = Equation(network.coefficients, network.order, rows, network.delays)
    if network.structure == CASCADE:
        run_cascade(network, x, y, state, rows, whole_tile)
    elif network.structure == PARALLEL:
        run_parallel(network, x, y, state, rows, whole_tile)
    else:
        run_equation(equation, network.structure, x, y, state, whole_tile)


cdef void advance_one(
    const Network* network, real* x, real* y, real* state, Py_ssize_t rows
) noexcept nogil:
    """Filter up to ROWS neighbouring samples of one lane."""
    if network.parts == 1:
        advance(network, <Scalar*>x, <Scalar*>y, <Scalar*>state, rows, False)
    else:
        advance(network, <ComplexScalar*>x, <ComplexScalar*>y, <ComplexScalar*>state, rows, False)


cdef void advance_freely(
    const Network* network, real* y, real* state, Py_ssize_t rows
) noexcept nogil:
    """The same with no input."""
    memset(y, 0, rows * network.parts * sizeof(real))
    advance_one(network, y, y, state, rows)


cdef void run_plain(
    const Run* run, Py_ssize_t channel, Py_ssize_t first, real* state, Worker* worker
) noexcept nogil:
    """The plain loop, from sample `first` to the end of a channel."""
    cdef real[2 * ROWS] buffer
    cdef const Network* network = run.network
    cdef real* x = channel_start(&run.x, channel)
    cdef real* y = channel_start(&run.y, channel)
    cdef Py_ssize_t rows, x_step = run.x.step, y_step = run.y.step
    cdef int part, parts = network.parts
    while first < run.x.length and not interrupted(worker, ROWS * network.cost):
        rows = min(run.x.length - first, <Py_ssize_t>ROWS)
        if x_step == parts and y_step == parts:
            advance_one(network, x + first * parts, y + first * parts, state, rows)
        else:
            for part in range(parts):
                copy_strided(buffer + part, parts, x + first * x_step + part, x_step, rows)
            advance_one(network, buffer, buffer, state, rows)
            for part in range(parts):
                copy_strided(y + first * y_step + part, y_step, buffer + part, parts, rows)
        first += rows


cdef inline real* state_cell(
    const Group* group, Py_ssize_t size, Py_ssize_t lane
) noexcept nogil:
    """Where a lane's state starts; its reals lie WIDTH apart."""
    return <real*>(group.state + lane // WIDTH * size) + lane % WIDTH


cdef void aim(
    Group* group, const Run* run, Py_ssize_t first_lane, Py_ssize_t lanes, Py_ssize_t early
) noexcept nogil:
    """Point a group at its lanes, `early` samples before each segment but the first."""
    cdef Py_ssize_t index, time, channel = first_lane % run.x.channels
    cdef Py_ssize_t segment = first_lane // run.x.channels
    group.lanes = lanes
    for index in range(round_up(lanes, WIDTH)):
        time = max(segment * run.span - early, 0)
        group.source[index // WIDTH].at[index % WIDTH] = (
            channel_start(&run.x, channel) + time * run.x.step
        )
        group.target[index // WIDTH].at[index % WIDTH] = (
            channel_start(&run.y, channel) + time * run.y.step
        )
        if index + 1 < lanes:
            channel += 1
            if channel == run.x.channels:
                channel, segment = 0, segment + 1
    for index in range(divide_up(lanes, WIDTH)):
        arrange(&group.source[index], run.x.step, run.network.parts)
        arrange(&group.target[index], run.y.step, run.network.parts)


cdef void sweep(
    const Network* network, Group* group, Py_ssize_t first, Py_ssize_t last, bint keep_output,
    Worker* worker,
) noexcept nogil:
    """Filter samples first to last - 1 of every lane in a group."""
    cdef vec[COLUMNS * PITCH] tile
    cdef Py_ssize_t rows, column, columns = divide_up(group.lanes, WIDTH)
    cdef Py_ssize_t most_rows = ROWS // network.parts
    cdef vec* rows_at
    cdef vec* state
    while first < last and not interrupted(worker, COLUMNS * ROWS * network.cost):
        rows = min(last - first, most_rows)
        for column in range(columns):
            gather(&group.source[column], first, tile + column * PITCH, rows)
        if columns == COLUMNS and network.parts == 1:
            advance(network, <Vector*>tile, <Vector*>tile, <Vector*>group.state, rows, True)
        else:
            for column in range(columns):
                rows_at, state = tile + column * PITCH, group.state + column * network.size
                if network.parts == 1:
                    advance(
                        network, <Vector*>rows_at, <Vector*>rows_at, <Vector*>state, rows, False
                    )
                else:
                    advance(
                        network, <ComplexVector*>rows_at, <ComplexVector*>rows_at,
                        <ComplexVector*>state, rows, False,
                    )
        if keep_output:
            for column in range(columns):
                scatter(&group.target[column], first, tile + column * PITCH, rows)
        first += rows


cdef void sweep_segments(
    const Run* run, Py_ssize_t index, Worker* worker, bint warming
) noexcept nogil:
    """Take one group of segments from rest to its `starts`, or from there to its `ends`."""
    cdef Group group
    cdef Py_ssize_t lane, size = run.network.size, first_lane = index * LANES
    cdef Py_ssize_t lanes = min(run.segments * run.x.channels - first_lane, <Py_ssize_t>LANES)
    cdef real* results = run.starts if warming else run.ends
    group.state = <vec*>worker.scratch
    aim(&group, run, first_lane, lanes, run.warm_up if warming else 0)
    if warming:
        memset(group.state, 0, COLUMNS * size * sizeof(vec))
    else:
        for lane in range(round_up(lanes, WIDTH)):
            copy_strided(
                state_cell(&group, size, lane), WIDTH,
                run.starts + (first_lane + min(lane, lanes - 1)) * size, 1, size,
            )
    sweep(run.network, &group, 0, run.warm_up if warming else run.span, not warming, worker)
    for lane in range(lanes):
        if not warming or first_lane + lane >= run.x.channels:  # a first segment has its state
            copy_strided(
                results + (first_lane + lane) * size, 1, state_cell(&group, size, lane), WIDTH, size
            )


cdef void warm_up_task(void* run, Py_ssize_t index, Worker* worker) noexcept nogil:
    sweep_segments(<Run*>run, index, worker, True)


cdef void segments_task(void* run, Py_ssize_t index, Worker* worker) noexcept nogil:
    sweep_segments(<Run*>run, index, worker, False)
