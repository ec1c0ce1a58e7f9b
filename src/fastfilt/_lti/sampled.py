"""The zeros, poles and gain of the z-transform of a sampled impulse response.

With residues rᵢ at the poles pᵢ, and qᵢ = exp(pᵢT), it is h(0) + Σ rᵢqᵢ / (z − qᵢ). The faster the
sampling and the higher the order, the more that sum cancels (to 1e-18 of its terms at order 8
and pT = 0.02), and its zeros span many decades. So it is evaluated in decimal arithmetic, with
as many digits as it needs, and is never multiplied out.
"""

import decimal
import math
from decimal import Decimal
from typing import Any

import numpy as np

from fastfilt._lti.checks import Array
from fastfilt._lti.factored import Factored, with_conjugates
from fastfilt._lti.gain import Gain

# Digits kept beyond those that cancel in the sample after h(0).
_GUARD_DIGITS = 70
# Repeated poles are moved apart by this much of the slowest one, which is far below rounding.
_SEPARATION = Decimal("1e-20")
# A zero smaller than this is found to an absolute, not a relative, accuracy.
_SMALL_ZERO = 1e-6
_MOST_ITERATIONS = 400

_decimals = np.frompyfunc(Decimal, 1, 1)


class _Wide:
    """An array of complex numbers at the precision of the decimal context."""

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    @classmethod
    def of(cls, values: Array) -> "_Wide":
        return cls(_decimals(values.real), _decimals(values.imag))

    def __getitem__(self, index: Any) -> "_Wide":
        return _Wide(self.real[index], self.imag[index])

    def __add__(self, other: Any) -> "_Wide":
        return _Wide(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> "_Wide":
        return _Wide(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "_Wide":
        return _Wide(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def inverse(self) -> "_Wide":
        square = self.real * self.real + self.imag * self.imag
        return _Wide(self.real / square, -self.imag / square)

    def exp(self) -> "_Wide":
        """Halve the argument until a short series converges, then square the sum back."""
        digits = decimal.getcontext().prec
        decades = math.isqrt(digits) // 2
        largest = max(part.adjusted() for part in (*self.real, *self.imag))
        halvings = max(0, math.ceil((largest + 2 + decades) * math.log2(10)))
        with decimal.localcontext(prec=digits + halvings // 3):
            small = self * (Decimal(2) ** -halvings)
            total = _Wide.of(np.ones(len(self.real)))
            for power in range(digits // decades + 1, 0, -1):
                total = total * small
                total = _Wide(total.real / power + 1, total.imag / power)
            for _ in range(halvings):
                total = total * total
        return total

    def log(self) -> Array:
        """Return the logarithms as ordinary complex numbers."""
        decades = [
            max(abs(x), abs(y)).adjusted() for x, y in zip(self.real, self.imag, strict=True)
        ]
        leading = [
            complex(x.scaleb(-decade), y.scaleb(-decade))
            for x, y, decade in zip(self.real, self.imag, decades, strict=True)
        ]
        with np.errstate(divide="ignore"):
            return np.log(leading) + math.log(10) * np.array(decades)


def sampled_poles(poles: Array, fs: float) -> Array:
    with np.errstate(under="ignore"):
        return np.exp(poles / fs)


def sampled(function: Factored, fs: float) -> Factored:
    """Return Σ h(n/fs) z⁻ⁿ for a function with more poles than zeros."""
    _, poles, gain = function
    if poles.real.max() / fs > 700 / len(poles):
        raise ValueError(f"at fs={fs:g} the response overflows a float within a few samples")
    if np.abs(poles).max() / fs > 1e15:
        raise ValueError(f"fs={fs:g} is too low: a pole turns by over 1e15 radians in a sample")
    context = decimal.Context(prec=100, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    with decimal.localcontext(context) as working:
        while True:
            weights, nodes = _partial_fractions(function, fs)
            start = Decimal(function.excess == 1)
            lead = start or weights.real.sum()
            largest = max(map(abs, (*weights.real, *weights.imag)))
            lost = largest.adjusted() - lead.adjusted() if lead else working.prec
            needed = max(lost, 0) + _GUARD_DIGITS + len(poles)
            if needed <= working.prec:
                break
            working.prec = max(needed, 2 * working.prec if lost > working.prec - 5 else 0) + 10
        found = _zeros(start, weights, nodes, lead, _first_guess(function, fs))
        # The fractions are those of a monic function, with a sample as the unit of time.
        scale = lead * Decimal(gain.mantissa) / Decimal(fs) ** (function.excess - 1)
        shift = round(scale.adjusted() * math.log2(10))
        gain = Gain.of(float(scale / Decimal(2) ** shift), gain.exponent + shift)
    return Factored(np.append(found, 0), sampled_poles(poles, fs), gain)


def _partial_fractions(function: Factored, fs: float) -> tuple[_Wide, _Wide]:
    """Return every rᵢqᵢ and every qᵢ."""
    period = 1 / Decimal(fs)
    zeros, poles = (_Wide.of(roots) * period for roots in function[:2])
    count = len(function.poles)
    sizes = np.abs(np.concatenate(function[:2]))
    nudge = _SEPARATION * Decimal(sizes[sizes > 0].min(initial=fs)) * period
    repeats = [int(np.sum(function.poles[:i] == pole)) for i, pole in enumerate(function.poles)]
    poles.real += np.array([nudge * repeat for repeat in repeats])
    nodes = poles.exp()
    above, below = nodes, _Wide.of(np.ones(count))
    for index in range(len(function.zeros)):
        above = above * (poles - zeros[index])
    for index in range(count):
        distance = poles - poles[index]
        distance.real[index] = Decimal(1)
        below = below * distance
    return above * below.inverse(), nodes


def _first_guess(function: Factored, fs: float) -> Array:
    """Analog zeros go near exp(sT); those that sampling adds spread along the negative axis."""
    added = max(function.excess - 2, 0)
    moved = function.zeros / fs
    images = np.exp(np.clip(moved.real, -10, 10) + 1j * moved.imag)
    guess = np.concatenate([images, -(2.0 ** (2 * np.arange(added) - added + 1))])
    # A small turn, different for each, parts equal guesses and lets real ones become complex.
    size = np.clip(np.abs(function.poles).mean() / fs, 1e-9, 1.0) / 100
    return guess * (1 + size * np.exp(1j * np.arange(1, len(guess) + 1)))


def _zeros(start: Decimal, weights: _Wide, nodes: _Wide, lead: Decimal, zeros: Array) -> Array:
    """Refine all the zeros but the one at the origin together, by Weierstrass's corrections w.

    The true zeros are the eigenvalues of diag(z) − w·1ᵀ whatever the estimates z, so that moves
    distant estimates in a few steps. A close estimate just takes its own correction.
    """
    log_lead = _Wide(np.array([lead]), np.array([Decimal(0)])).log()
    active = np.arange(len(zeros))
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            return _conjugate_symmetric(zeros)
        _separate(zeros, active)
        log_values = _numerator(start, weights, nodes, _Wide.of(zeros[active])).log() - log_lead
        gaps = zeros[active, None] - zeros
        gaps[np.arange(len(active)), active] = zeros[active]
        with np.errstate(under="ignore"):
            roots_of_steps = np.exp((log_values - np.log(gaps).sum(axis=1)) / 2)
            steps = roots_of_steps**2
        error = np.abs(steps) / np.maximum(np.abs(zeros[active]), _SMALL_ZERO)
        close = (error < 1e-14) | (np.abs(steps) < 1e-6 * np.abs(gaps).min(axis=1))
        zeros[active[close]] -= steps[close]
        if not close.all():
            far, coupling = active[~close], roots_of_steps[~close]
            center = zeros[far].mean() if np.ptp(np.abs(zeros[far])) < 0.5 else 0
            matrix = np.diag(zeros[far] - center) - np.outer(coupling, coupling)
            zeros[far] = np.linalg.eigvals(matrix) + center
        active = active[error >= 1e-14]
    raise ValueError("the zeros of the sampled response did not converge; use method='bilinear'")


def _separate(zeros: Array, active: Array) -> None:
    """Move estimates off the origin and off each other, in place, by about a rounding."""
    for index in active:
        while not zeros[index] or np.count_nonzero(zeros == zeros[index]) > 1:
            size = max(abs(zeros[index]), _SMALL_ZERO)
            zeros[index] += 4e-16 * size * np.exp(1j * (index + 1))


def _numerator(start: Decimal, weights: _Wide, nodes: _Wide, z: _Wide) -> _Wide:
    """Return (start + Σ weights / (z − nodes)) · ∏(z − nodes)."""
    below = _Wide.of(np.ones(len(z.real)))
    above = below * start
    for index in range(len(nodes.real)):
        distance = z - nodes[index]
        above, below = above * distance + below * weights[index], below * distance
    return above


def _conjugate_symmetric(roots: Array) -> Array:
    """Pair each root with the one nearest to its mirror image, which may be itself."""
    waiting = sorted(roots.tolist(), key=lambda root: abs(root.imag))
    real, upper = [], []
    while waiting:
        root = waiting.pop()
        distances = np.abs(np.array(waiting) - root.conjugate())
        if distances.min(initial=np.inf) < abs(root.imag):
            upper.append((root + waiting.pop(int(distances.argmin())).conjugate()) / 2)
        else:
            real.append(root.real)
    return with_conjugates(np.array(real), np.array(upper))
