"""Solvers for the aggregation-diffusion equation, and for the particles whose limit it is."""

import lazy_loader

__version__ = "0.2.0"

# __init__.pyi lists the public names. Each imports its module on first use, so this import costs nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
