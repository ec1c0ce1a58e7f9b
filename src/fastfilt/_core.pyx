# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: binding=False, auto_pickle=False
"""The filtering kernels, compiled once for each instruction set and precision.

Arrays arrive aligned, in native byte order and in this build's precision, real or complex.
"""

cimport numpy as cnp
from libc.math cimport fma, frexp, ldexp, log, sqrt
from libc.string cimport memcpy, memset

import numpy as np

cnp.import_array()

include "_kernels/vectors.pxi"
include "_kernels/workers.pxi"
include "_kernels/channels.pxi"
include "_kernels/lanes.pxi"

include "_kernels/arithmetic.pxi"
include "_kernels/direct.pxi"
include "_kernels/canonical.pxi"
include "_kernels/transposed.pxi"
include "_kernels/difference_equation.pxi"
include "_kernels/cascade.pxi"
include "_kernels/parallel.pxi"
include "_kernels/fusing.pxi"
include "_kernels/straight.pxi"
include "_kernels/sweep.pxi"
include "_kernels/warm_up.pxi"
include "_kernels/double_double.pxi"
include "_kernels/carry.pxi"
include "_kernels/recurrence.pxi"

include "_kernels/transversal.pxi"
include "_kernels/twiddles.pxi"
include "_kernels/fft.pxi"
include "_kernels/frequency_sampling.pxi"
include "_kernels/blocks.pxi"
include "_kernels/cancellation.pxi"
include "_kernels/convolution.pxi"
include "_kernels/polyphase.pxi"
include "_kernels/extension.pxi"

include "_kernels/short_calls.pxi"

VECTOR_WIDTH = WIDTH
