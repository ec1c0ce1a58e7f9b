"""A real rational function held as zeros, poles and a gain, and changes of its variable."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastfilt._lti.checks import Array
from fastfilt._lti.gain import Gain, times_power_of_two


class Factored(NamedTuple):
    """gain · ∏(x − zeros) / ∏(x − poles); the roots are complex128, in exact conjugate pairs."""

    zeros: Array
    poles: Array
    gain: Gain

    @property
    def excess(self) -> int:
        """How many more poles there are than zeros."""
        return len(self.poles) - len(self.zeros)

    def times(self, other: "Factored") -> "Factored":
        return Factored(
            np.concatenate([self.zeros, other.zeros]),
            np.concatenate([self.poles, other.poles]),
            Gain.product([self.gain, other.gain]),
        )

    def reduced(self) -> "Factored":
        """Cancel each zero that is equal to a pole."""
        zeros = without(self.zeros, self.poles)
        return Factored(zeros, without(self.poles, self.zeros), self.gain)

    def at(self, x: Array) -> Array:
        """Evaluate the function, carrying the exponent apart so that no product overflows."""
        zeros, poles, gain = self.reduced()
        points = x.ravel()
        value = np.full(points.shape, gain.mantissa, dtype=complex)
        exponent = np.full(points.shape, gain.exponent)
        with np.errstate(all="ignore"):
            for roots, combine in ((zeros, np.multiply), (poles, np.divide)):
                for root in roots:
                    value = combine(value, points - root)
                    shift = np.frexp(np.abs(value))[1]
                    value, exponent = times_power_of_two(value, -shift), exponent + shift
        value[np.isin(points, poles)] = np.inf if gain.mantissa else 0
        return times_power_of_two(value, exponent).reshape(x.shape)

    def substitute(self, top: Sequence[float], bottom: Sequence[float]) -> "Factored":
        """Replace x by top(x) / bottom(x), real polynomials of two or three coefficients each.

        A factor x − r becomes (top − r·bottom) / bottom, so every root moves on its own.
        """
        zeros, above = _moved(self.zeros, top, bottom)
        poles, below = _moved(self.poles, top, bottom)
        lead, shared = _solved(bottom)
        (zeros if self.excess > 0 else poles).extend(shared * abs(self.excess))
        (above if self.excess > 0 else below).extend([lead.real] * abs(self.excess))
        roots = np.array(zeros + poles, dtype=complex)
        if not (np.isfinite(roots).all() and np.isfinite(above + below).all() and all(below)):
            raise ValueError("the frequencies put a zero or a pole outside the range of a float")
        return Factored(roots[: len(zeros)], roots[len(zeros) :], scaled(self.gain, above, below))


def scaled(gain: Gain, times: Iterable[float] = (), over: Iterable[float] = ()) -> Gain:
    """Return `gain` multiplied by each of `times` and divided by each of `over`."""
    mantissa, exponent = gain
    for factor in times:
        mantissa, shift = math.frexp(mantissa * factor)
        exponent += shift
    for factor in over:
        mantissa, shift = math.frexp(mantissa / factor)
        exponent += shift
    return Gain(mantissa, exponent if mantissa else 0)


def with_conjugates(real: Array, upper: Array) -> Array:
    """Return all the roots, given the real ones and one of each pair."""
    return np.concatenate([np.column_stack([upper, upper.conj()]).ravel(), real]).astype(complex)


def without(roots: Array, removed: Array) -> Array:
    """Return `roots` less one copy of each of `removed` that is among them."""
    kept = roots.tolist()
    for root in removed[np.isin(removed, roots)].tolist():
        if root in kept:
            kept.remove(root)
    return np.array(kept, dtype=complex)


def _moved(
    roots: Array, top: Sequence[float], bottom: Sequence[float]
) -> tuple[list[complex], list[float]]:
    """Return the roots of ∏(top − r·bottom), and real factors of its leading coefficient."""
    images: list[complex] = []
    leads: list[float] = []
    for root in roots[roots.imag >= 0].tolist():
        lead, found = _solved([t - root * b for t, b in zip(top, bottom, strict=True)])
        if root.imag:
            images += [twin for image in found for twin in (image, image.conjugate())]
            leads += [abs(lead)] * 2
        else:
            images += found
            leads.append(lead.real)
    return images, leads


def _solved(coefficients: Sequence[complex]) -> tuple[complex, list[complex]]:
    """Return the leading coefficient and the roots of a polynomial of degree 2 at most."""
    a, b, c = [0.0, *coefficients][-3:]
    if not a:
        return (b, [-c / b]) if b else (c, [])
    middle, product = -b / (2 * a), c / a
    spread = cmath.sqrt(middle * middle - product)
    if not (middle.imag or product.imag) and spread.imag:
        return a, [middle + spread, middle - spread]
    # The smaller root comes from the product, since the difference would cancel.
    larger = middle + spread if (middle.conjugate() * spread).real >= 0 else middle - spread
    return a, [larger, product / larger if larger else 0.0]


def second_order_rows(function: Factored) -> Array:
    """Split a function of s into rows [b₂, b₁, b₀, a₂, a₁, a₀], the least damped first."""
    zeros, poles, gain = function
    sizes = np.abs(np.concatenate([zeros, poles]))
    if np.any((sizes > 1e150) | ((sizes > 0) & (sizes < 1e-150))):
        raise ValueError("the square of a zero or a pole is outside the range of a float; use .zpk")
    upper, real = poles[poles.imag > 0], np.sort(poles[poles.imag == 0])
    upper = upper[np.argsort(np.abs(upper.real / np.abs(upper)), kind="stable")]
    below = [[pole, pole.conjugate()] for pole in upper]
    below += [list(real[start : start + 2]) for start in range(0, len(real), 2)]
    above: list[list[complex]] = [[] for _ in below]
    pairs, singles = list(zeros[zeros.imag > 0]), list(zeros[zeros.imag == 0])
    for own, group in zip(above, below, strict=True):
        if pairs and len(group) == 2:
            zero = pairs.pop(int(np.argmin(np.abs(np.array(pairs) - group[0]))))
            own += [zero, zero.conjugate()]
    # Real zeros are dealt out one at a time, so that a band-pass gets band-pass sections.
    for own, group in 2 * list(zip(above, below, strict=True)):
        if singles and len(own) < len(group):
            own.append(singles.pop(int(np.argmin(np.abs(np.array(singles) - group[0])))))
    above += [[zero, zero.conjugate()] for zero in pairs] + [[zero] for zero in singles]
    rows = np.zeros((max(len(above), 1), 6))
    for index, row in enumerate(rows):
        for end, groups in ((3, above), (6, below)):
            roots = groups[index] if index < len(groups) else []
            row[end - len(roots) - 1 : end] = np.real(np.poly(roots))
    if gain.mantissa:
        rows[:, :3] *= _shares_of(gain, rows)[:, None]
    else:
        rows[0, :3] = 0
    return rows


def _shares_of(gain: Gain, rows: Array) -> Array:
    """Spread a gain so that the sections have equal gains at 0, or else at infinity."""
    lowest = np.array([[half[half != 0][-1] for half in (row[:3], row[3:])] for row in rows])
    levels = np.abs(lowest[:, 1] / lowest[:, 0]) if rows[:, 2].all() else np.ones(len(rows))
    rest = scaled(gain, over=levels.tolist())
    shares = levels * 2.0 ** ((math.log2(abs(rest.mantissa)) + rest.exponent) / len(rows))
    shares[0] = scaled(gain, over=shares[1:].tolist()).number()
    return shares
