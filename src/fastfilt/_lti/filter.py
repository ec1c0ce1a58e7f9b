"""The `Filter` class (first working version; the analysis follows)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastfilt._lti import checks, forms
from fastfilt._lti.checks import Array
from fastfilt._lti.gain import Gain


class Filter:
    """A digital filter."""

    _form: forms.Form
    _fs: float
    _plans: dict[Any, Any]

    @classmethod
    def _of(cls, form: forms.Form, fs: float) -> Self:
        self = object.__new__(cls)
        vars(self).update(_form=form, _fs=checks.sample_rate(fs), _plans={})
        return self

    @classmethod
    def from_ba(cls, b: ArrayLike, a: ArrayLike = 1, fs: float = 2) -> Self:
        b, a = checks.vector("b", b), checks.vector("a", a)
        return cls._of(forms.Polynomials(b / a[0], forms.trimmed(a / a[0])), fs)

    @classmethod
    def from_sos(cls, sos: ArrayLike, fs: float = 2) -> Self:
        sos = np.atleast_2d(checks.finite_array("sos", sos))
        return cls._of(forms.Sections(sos / sos[:, 3:4]), fs)

    @classmethod
    def from_zpk(cls, z: ArrayLike, p: ArrayLike, k: complex, fs: float = 2) -> Self:
        z = checks.vector("z", z, may_be_empty=True).astype(complex)
        p = checks.vector("p", p, may_be_empty=True).astype(complex)
        p = np.concatenate([p, np.zeros(max(len(z) - len(p), 0))])
        return cls._of(forms.Roots(z, p, Gain.of(k * 1.0)), fs)

    @property
    def ba(self) -> tuple[Array, Array]:
        return self._form.ba[0].copy(), self._form.ba[1].copy()

    @property
    def sos(self) -> Array:
        return self._form.sos.copy()

    @property
    def zpk(self) -> tuple[Array, Array, Any]:
        roots = self._form.roots
        return roots.zeros.copy(), roots.poles.copy(), roots.gain.number()

    @property
    def taps(self) -> Array:
        return self._form.ba[0].copy()

    @property
    def order(self) -> int:
        return self._form.order

    @property
    def fs(self) -> float:
        return self._fs

    @property
    def is_stable(self) -> bool:
        return self._form.is_stable

    def response(self, freqs: ArrayLike) -> Any:
        x = np.exp(-2j * np.pi * checks.frequencies(freqs) / self._fs)
        form = self._form
        parts = (form,) if isinstance(form, forms.Polynomials) else forms.Sections(form.sos).biquads
        h: Any = 1
        for part in parts:
            h = h * np.polyval(part.b[::-1], x) / np.polyval(part.a[::-1], x)
        return h

    def gain_db(self, freqs: ArrayLike) -> Any:
        with np.errstate(divide="ignore"):
            return 20 * np.log10(np.abs(self.response(freqs)))
