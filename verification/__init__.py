"""The checks that linkfield holds itself to, and the tools that hold other codes to them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
