"""A filter ready to run in one dtype: a kernel, and the states that it can start from.

A stage is built from a recipe, which is plain data so that a pickled stream can keep it:

    ("direct" | "canonical" | "transposed", b, a)    ("cascade", sos)    ("parallel", [(b, a), ...])
    ("fir", taps, method)    ("series" | "sum", [recipe, ...])    ("widened", recipe)

States are plain data too: arrays, and lists and dicts of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fastfilt._engine.arrays import FLOAT64, Array, DType, along, coefficient_dtype, resized
from fastfilt._engine.isa import filter_kernels
from fastfilt._engine.kernels import Kernel, cascade_kernel, equation_kernel
from fastfilt._engine.partitioned import Partitioned
from fastfilt._engine.steady import (
    cascade_steady_state,
    dc_gain,
    equation_steady_state,
    scaled_state,
)

Recipe = tuple[Any, ...]

# Stages that need temporaries work on this many samples at a time.
_SLAB_SAMPLES = 1 << 20


class Stage(ABC):
    """`level` is one sample of each channel, in the stage's dtype, with length 1 on `axis`."""

    #: As `Kernel.run`. An attribute, so that a stream calls a compiled kernel with no detour.
    run: Callable[[Array, Array, int, Any, int], None]

    @abstractmethod
    def at_rest(self, level: Array, axis: int) -> Any:
        """Return the state after silence, for channels like those of `level`."""

    @abstractmethod
    def settled(self, level: Array, axis: int) -> Any:
        """Return the state after `level` for ever; a pole at z = 1 raises LinAlgError."""

    @abstractmethod
    def gain(self) -> Any:
        """Return the gain at 0 Hz."""

    def shown(self, state: Any, axis: int) -> Any:
        """Return a copy of a state as `Stream.state` documents it."""
        return state.copy()


class Recursive(Stage):
    """One kernel, whose state is one array: `delays` with the channels' axes put in."""

    def __init__(
        self, kernel: Kernel, delays: tuple[int, ...], steady: Callable[[], tuple[Array, Any]]
    ) -> None:
        self.run, self.delays, self._find_steady = kernel.run, delays, steady

    @cached_property
    def _steady(self) -> tuple[Array, Any]:
        return self._find_steady()

    def at_rest(self, level: Array, axis: int) -> Array:
        return np.zeros(self.delays[:-1] + resized(level.shape, axis, self.delays[-1]), level.dtype)

    def settled(self, level: Array, axis: int) -> Array:
        unit_state = self._steady[0]
        return scaled_state(
            unit_state.astype(coefficient_dtype(level.dtype, unit_state)), level, axis
        )

    def gain(self) -> Any:
        return self._steady[1]


class Transversal(Stage):
    """An FIR filter whose state is its past inputs."""

    def __init__(self, taps: Array, method: str) -> None:
        self.kernel = Partitioned(taps, method)
        self.run = self.kernel.run

    def at_rest(self, level: Array, axis: int) -> Any:
        return self.kernel.after(np.zeros_like(level), axis)

    def settled(self, level: Array, axis: int) -> Any:
        return self.kernel.after(level, axis)

    def gain(self) -> Any:
        return dc_gain(self.kernel.taps, np.ones(1))

    def shown(self, state: Any, axis: int) -> Array:
        return self.kernel.history(state).swapaxes(axis, -1).copy()


class _Combination(Stage):
    def __init__(self, parts: list[Stage]) -> None:
        self.parts = parts

    def at_rest(self, level: Array, axis: int) -> list[Any]:
        return [part.at_rest(level, axis) for part in self.parts]

    def shown(self, state: Any, axis: int) -> tuple[Any, ...]:
        return tuple(part.shown(own, axis) for part, own in zip(self.parts, state, strict=True))


class Series(_Combination):
    def run(self, x: Array, y: Array, axis: int, state: Any, workers: int) -> None:
        for index, part in enumerate(self.parts):
            part.run(y if index else x, y, axis, None if state is None else state[index], workers)

    def settled(self, level: Array, axis: int) -> list[Any]:
        states = []
        for part in self.parts:
            states.append(part.settled(level, axis))
            with np.errstate(all="ignore"):
                level = (level * part.gain()).astype(level.dtype)
        return states

    def gain(self) -> Any:
        return np.prod([part.gain() for part in self.parts])


def _slabs(x: Array, axis: int) -> list[tuple[slice, ...]]:
    length = x.shape[axis]
    span = max(_SLAB_SAMPLES * length // max(x.size, 1), 256)
    return [along(axis, first, first + span) for first in range(0, length, span)]


def _state_between_slabs(stage: Stage, x: Array, axis: int, state: Any) -> Any:
    if state is None and len(_slabs(x, axis)) > 1:
        return stage.at_rest(x[along(axis, None, 1)], axis)
    return state


class Sum(_Combination):
    def run(self, x: Array, y: Array, axis: int, state: Any, workers: int) -> None:
        states = _state_between_slabs(self, x, axis, state) or [None] * len(self.parts)
        for slab in _slabs(x, axis):
            total, term = np.zeros_like(x[slab]), np.empty_like(x[slab])
            for part, own in zip(self.parts, states, strict=True):
                part.run(x[slab], term, axis, own, workers)
                with np.errstate(all="ignore"):
                    total += term
            y[slab] = total

    def settled(self, level: Array, axis: int) -> list[Any]:
        return [part.settled(level, axis) for part in self.parts]

    def gain(self) -> Any:
        return sum(part.gain() for part in self.parts)


def _wider(dtype: DType) -> DType:
    return np.promote_types(dtype, FLOAT64)


class Widened(Stage):
    """A stage in double precision, for a single-precision signal."""

    def __init__(self, inner: Stage) -> None:
        self.inner = inner

    def run(self, x: Array, y: Array, axis: int, state: Any, workers: int) -> None:
        state = _state_between_slabs(self, x, axis, state)
        for slab in _slabs(x, axis):
            wide = x[slab].astype(_wider(x.dtype))
            self.inner.run(wide, wide, axis, state, workers)
            with np.errstate(all="ignore"):
                y[slab] = wide

    def at_rest(self, level: Array, axis: int) -> Any:
        return self.inner.at_rest(level.astype(_wider(level.dtype)), axis)

    def settled(self, level: Array, axis: int) -> Any:
        return self.inner.settled(level.astype(_wider(level.dtype)), axis)

    def gain(self) -> Any:
        return self.inner.gain()

    def shown(self, state: Any, axis: int) -> Any:
        return self.inner.shown(state, axis)


def _equation(form: str, b: Array, a: Array) -> Stage:
    order = max(len(b), len(a)) - 1

    def steady() -> tuple[Array, Any]:
        gain = dc_gain(b, a)
        if form == "direct":
            return np.repeat([1, gain], order), gain
        if form == "canonical":
            return np.full(order, dc_gain(np.ones(1), a)), gain
        return equation_steady_state(b, a), gain

    delays = 2 * order if form == "direct" else order
    return Recursive(equation_kernel(b, a, form), (delays,), steady)


def _parallel(branches: list[tuple[Array, Array]]) -> Stage:
    def steady() -> tuple[Array, Any]:
        states = [equation_steady_state(b, a) for b, a in branches]
        return np.concatenate(states), sum(dc_gain(b, a) for b, a in branches)

    kernel = filter_kernels(branches[0][0].dtype.char).parallel(branches)
    return Recursive(kernel, (sum(max(len(b), len(a)) - 1 for b, a in branches),), steady)


def build(recipe: Recipe, dtype: DType) -> Stage:
    """Return the stage for signals of `dtype`."""
    kind, *items = recipe
    if kind == "widened":
        return Widened(build(items[0], _wider(dtype)))
    if kind in ("series", "sum"):
        return (Series if kind == "series" else Sum)([build(part, dtype) for part in items[0]])
    if kind == "fir":
        return Transversal(items[0].astype(coefficient_dtype(dtype, items[0])), items[1])
    if kind == "parallel":
        own = coefficient_dtype(dtype, *(array for branch in items[0] for array in branch))
        return _parallel([(b.astype(own), a.astype(own)) for b, a in items[0]])
    arrays = [array.astype(coefficient_dtype(dtype, *items)) for array in items]
    if kind == "cascade":
        sos = arrays[0]
        return Recursive(
            cascade_kernel(sos, dtype), (len(sos), 2), lambda: cascade_steady_state(sos)
        )
    return _equation(kind, *arrays)


def conjugated(recipe: Any) -> Any:
    """Return the recipe with every coefficient conjugated."""
    if isinstance(recipe, tuple | list):
        return type(recipe)(map(conjugated, recipe))
    return recipe.conj() if isinstance(recipe, np.ndarray) else recipe
