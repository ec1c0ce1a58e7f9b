"""From a need to a `Filter`: by mask with `to_spec`, or by the name of a method."""

from fastfilt.design._classical import bessel, butterworth, chebyshev1, chebyshev2, elliptic
from fastfilt.design._compare import compare
from fastfilt.design._constrained import constrained
from fastfilt.design._equiripple import EquirippleFilter, differentiator, equiripple, hilbert
from fastfilt.design._estimates import estimate_length
from fastfilt.design._fitting import fit_impulse, fit_response, prony
from fastfilt.design._least_squares import least_squares
from fastfilt.design._sampling import frequency_sampling, through_points
from fastfilt.design._small import allpass, comb, from_real_part, moving_average, notch
from fastfilt.design._to_spec import to_spec
from fastfilt.design._windowed import windowed
from fastfilt.design._windows import window
from fastfilt.design._word_length import word_length

__all__ = [
    "EquirippleFilter",
    "allpass",
    "bessel",
    "butterworth",
    "chebyshev1",
    "chebyshev2",
    "comb",
    "compare",
    "constrained",
    "differentiator",
    "elliptic",
    "equiripple",
    "estimate_length",
    "fit_impulse",
    "fit_response",
    "frequency_sampling",
    "from_real_part",
    "hilbert",
    "least_squares",
    "moving_average",
    "notch",
    "prony",
    "through_points",
    "to_spec",
    "window",
    "windowed",
    "word_length",
]

# Pickles name a class by its module, and only this one is promised to stay.
EquirippleFilter.__module__ = __name__
