# The threads of one call, their scratch memory, the FPU mode, and Ctrl-C.
#
# A call is cut into tasks by its sizes alone and each task writes its own outputs, so the bits do
# not depend on who runs which. All memory is taken before the first output is written.

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc

import threading

cdef extern from "Python.h":
    int PyErr_CheckSignals()  # without `except`: the error stays set until dismiss() reports it

cdef extern from "threads.h" nogil:
    ctypedef struct Thread "ff_thread":
        pass
    bint start_thread "ff_start_thread"(Thread* thread, void* (*run)(void*) noexcept nogil, void*)
    void join_thread "ff_join_thread"(Thread thread)
    Py_ssize_t fetch_add "ff_fetch_add"(Py_ssize_t* counter, Py_ssize_t amount)

cdef extern from "pages.h" nogil:
    void prefer_huge_pages "ff_prefer_huge_pages"(void* memory, size_t size)

# Work is counted in rough CPU cycles.
cdef enum:
    CACHE_LINE = 64
    WORK_PER_THREAD = 1000000  # several times the cost of starting and joining one
    WORK_BETWEEN_SIGNALS = 100000000


cdef struct Crew


cdef struct Worker:
    Crew* crew
    char* scratch
    double unchecked_work
    Thread thread


ctypedef void (*Task)(void* job, Py_ssize_t index, Worker* worker) noexcept nogil


cdef struct Crew:
    Worker* workers  # the first is the calling thread
    Py_ssize_t size
    char* shared
    bint hears_signals
    Py_ssize_t cancelled
    size_t python_mode
    size_t kernel_mode
    Task task
    void* job
    Py_ssize_t task_count
    Py_ssize_t next_task


cdef inline Py_ssize_t divide_up(Py_ssize_t value, Py_ssize_t unit) noexcept nogil:
    return (value + unit - 1) // unit


cdef inline Py_ssize_t round_up(Py_ssize_t value, Py_ssize_t unit) noexcept nogil:
    return divide_up(value, unit) * unit


cdef inline char* line_aligned(char* address) noexcept nogil:
    return address + (-<size_t>address) % CACHE_LINE


cdef inline Py_ssize_t useful_workers(Py_ssize_t allowed, double work) noexcept nogil:
    return <Py_ssize_t>max(1.0, min(<double>allowed, work / <double>WORK_PER_THREAD))


cdef inline Py_ssize_t share_of(Py_ssize_t samples, Py_ssize_t least) noexcept nogil:
    """Samples for one task: many where possible, or threads fault in the same huge pages."""
    return max(least, min(samples // 32, 1 << 21))


cdef int hire(
    Crew* crew, Py_ssize_t size, double work, Py_ssize_t scratch_bytes, Py_ssize_t shared_bytes
) except -1:
    """Set up `size` workers. Every hire is followed by a dismiss."""
    cdef Py_ssize_t index
    cdef char* memory
    crew.hears_signals = (
        work > <double>WORK_BETWEEN_SIGNALS
        and threading.get_ident() == threading.main_thread().ident
    )
    scratch_bytes = round_up(scratch_bytes, CACHE_LINE)
    cdef double total = <double>size * (sizeof(Worker) + scratch_bytes) + shared_bytes + CACHE_LINE
    crew.workers = <Worker*>PyMem_RawMalloc(<size_t>total) if total < 2.0 ** 52 else NULL
    if crew.workers == NULL:
        raise MemoryError(f"cannot allocate {total / 2 ** 20:.0f} MiB of working memory")
    prefer_huge_pages(crew.workers, <size_t>total)
    memory = line_aligned(<char*>(crew.workers + size))
    for index in range(size):
        crew.workers[index].crew = crew
        crew.workers[index].scratch = memory + index * scratch_bytes
        crew.workers[index].unchecked_work = 0
    crew.shared = memory + size * scratch_bytes
    crew.size = size
    crew.cancelled = 0
    crew.python_mode = crew.kernel_mode = fpu_mode()
    return 0


cdef inline void flush_denormals(Crew* crew) noexcept nogil:
    """A recurrence left in silence settles among the denormals, where CPUs are slow."""
    crew.kernel_mode = crew.python_mode | FLUSH_DENORMALS
    set_fpu_mode(crew.kernel_mode)


cdef int dismiss(Crew* crew) except -1:
    """Put the FPU mode back, free the memory, and raise what a signal handler raised."""
    if crew.kernel_mode != crew.python_mode:
        set_fpu_mode(crew.python_mode)
    PyMem_RawFree(crew.workers)
    return -1 if crew.cancelled else 0


cdef void run_signal_handlers(Crew* crew) noexcept nogil:
    cdef int status
    set_fpu_mode(crew.python_mode)
    with gil:
        status = PyErr_CheckSignals()
    set_fpu_mode(crew.kernel_mode)
    if status:
        fetch_add(&crew.cancelled, 1)


cdef inline bint interrupted(Worker* worker, double work) noexcept nogil:
    """Count work done, and say whether to give up. Every long loop asks."""
    cdef Crew* crew = worker.crew
    if not crew.hears_signals:
        return False
    if worker == crew.workers and not crew.cancelled:
        worker.unchecked_work += work
        if worker.unchecked_work > <double>WORK_BETWEEN_SIGNALS:
            worker.unchecked_work = 0
            run_signal_handlers(crew)
    return (<volatile Py_ssize_t*>&crew.cancelled)[0] != 0


cdef void* take_tasks(void* argument) noexcept nogil:
    cdef Worker* worker = <Worker*>argument
    cdef Crew* crew = worker.crew
    cdef Py_ssize_t index = fetch_add(&crew.next_task, 1)
    set_fpu_mode(crew.kernel_mode)
    while index < crew.task_count and not interrupted(worker, 0):
        crew.task(crew.job, index, worker)
        index = fetch_add(&crew.next_task, 1)
    return NULL


cdef void share(Crew* crew, Task task, void* job, Py_ssize_t count) noexcept nogil:
    """Run tasks 0 to count - 1, and return when all are done."""
    cdef Py_ssize_t index, started = 1
    if crew.size == 1 or count == 1:
        for index in range(count):
            if not interrupted(crew.workers, 0):
                task(job, index, crew.workers)
        return
    crew.task, crew.job, crew.task_count, crew.next_task = task, job, count, 0
    while started < min(crew.size, count) and start_thread(
        &crew.workers[started].thread, take_tasks, &crew.workers[started]
    ):
        started += 1
    take_tasks(crew.workers)
    for index in range(1, started):
        join_thread(crew.workers[index].thread)
