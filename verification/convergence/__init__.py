"""Orders of accuracy in space and time, and the digits that the spectral scheme delivers."""

from linkfield.verification.convergence.orders import tasks

__all__ = ["tasks"]
