"""Pictures of results. They need no display, and leave pyplot's state alone."""

from linkfield._lazy import exports

__getattr__, __all__ = exports(__name__, {"results": "plot", "style": "COLOURS"})
