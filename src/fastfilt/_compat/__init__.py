"""SciPy's signatures."""
