# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: binding=False, auto_pickle=False
"""The inner loop of the Remez exchange, built once for each instruction set."""

include "_kernels/vectors.pxi"
