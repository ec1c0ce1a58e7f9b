"""Checks on the frequencies that place a design."""

from numpy.typing import ArrayLike

from fastfilt._lti import checks

KINDS = ("lowpass", "highpass", "bandpass", "bandstop")


def parse_frequency(name: str, value: float, fs: float) -> float:
    """Return a frequency strictly between 0 and Nyquist in cycles per sample."""
    frequency = checks.real_number(name, value)
    if frequency <= 0:
        raise ValueError(f"{name} must be above 0, not {frequency:g}")
    if frequency >= fs / 2:
        raise ValueError(
            f"{name} ({frequency:g}) must be below Nyquist, which is {fs / 2:g} for fs={fs:g}; "
            "pass the sample rate as fs"
        )
    return frequency / fs


def parse_cutoff(cutoff: ArrayLike, kind: str, fs: float) -> list[float]:
    """Return the one or two edges of a `kind` of band in cycles per sample."""
    is_band = checks.one_of("kind", kind, KINDS).startswith("band")
    given = checks.vector("cutoff", checks.frequencies(cutoff, "cutoff")).tolist()
    if len(given) != 1 + is_band:
        wanted = "a (low, high) pair" if is_band else "one frequency"
        hint = "; a pair needs kind='bandpass' or 'bandstop'" if len(given) == 2 else ""
        raise ValueError(f"cutoff must be {wanted} for a {kind} filter, not {given}{hint}")
    edges = [parse_frequency("cutoff", edge, fs) for edge in given]
    if is_band and edges[0] >= edges[1]:
        raise ValueError(
            f"cutoff ({given[0]:g}, {given[1]:g}) is in the wrong order: a {kind} filter needs "
            "(low, high) with low below high"
        )
    return edges
