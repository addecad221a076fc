"""The spectral scheme: Fourier collocation in space, exponential Adams and Radau IIA in time."""

from linkfield.macro.spectral.scheme import Spectral

__all__ = ["Spectral"]
