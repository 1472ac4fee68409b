"""Risk-averse operation control of islanded microgrids.

`__init__.pyi` lists the public names; the modules are internal, and may change. Here and in each folder a
name is loaded on first use, so that the service's web process never loads a solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
