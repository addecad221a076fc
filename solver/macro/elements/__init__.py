"""Spectral elements: polynomials in weak form, on panels that follow the solution."""
