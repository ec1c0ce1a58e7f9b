# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: binding=False, auto_pickle=False
"""The filtering kernels."""

include "_kernels/vectors.pxi"
