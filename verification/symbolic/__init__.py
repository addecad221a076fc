"""The theory, derived by SymPy."""
