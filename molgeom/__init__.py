"""Three-dimensional molecular structures from sparse distances between atoms.

`__init__.pyi` lists the public interface. Each name is imported when it is first used, so that the
command line starts at once.
"""

import lazy_loader

from molgeom.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
