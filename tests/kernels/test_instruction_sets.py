"""What happens at import: the choice of instruction set, and what is left unloaded."""

import os

import pytest
from processes import output_of, run_python

import fastfilt as ff
from fastfilt._engine import isa

SHOW = "import fastfilt; fastfilt.show_config()"


def test_show_config_names_what_is_in_use(capsys):
    ff.show_config()
    shown = capsys.readouterr().out
    wanted = os.environ.get("FASTFILT_ISA", "").strip().lower() or isa.AVAILABLE[-1]
    assert f"instruction set: {wanted} " in shown
    for topic in ("vector width", "workers", "NumPy", "SciPy"):
        assert topic in shown


def test_the_best_is_picked_by_default():
    assert f"instruction set: {isa.AVAILABLE[-1]} " in output_of(SHOW, FASTFILT_ISA=None)


@pytest.mark.parametrize("name", ["baseline", "avx2", "avx512"])
def test_a_set_is_used_or_refused_with_an_error(name):
    process = run_python(SHOW, FASTFILT_ISA=name.upper())
    if name in isa.AVAILABLE:
        assert f"instruction set: {name} " in process.stdout
    else:
        assert process.returncode == 1
        assert f"RuntimeError: FASTFILT_ISA asks for {name}" in process.stderr


def test_an_unknown_set_is_refused():
    process = run_python(SHOW, FASTFILT_ISA="sse9")
    assert process.returncode == 1
    assert "ValueError: FASTFILT_ISA must be one of baseline, avx2, avx512" in process.stderr


def test_importing_and_filtering_load_no_other_library():
    script = """
    import sys, fastfilt as ff
    x, sos = [1.0] * 50, [[1, 0, 0, 1, -0.5, 0]]
    ff.lfilter([1], [1, -0.5], x), ff.filtfilt([1], [1, -0.5], x, method="gust")
    ff.sosfiltfilt(sos, x), ff.oaconvolve(x, x), ff.upfirdn(x, x, 2, 3), ff.show_config
    print([name for name in ("scipy", "matplotlib", "dask", "pandas") if name in sys.modules])
    """
    assert output_of(script) == "[]"
