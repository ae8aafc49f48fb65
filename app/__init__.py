"""Trade credit between a manufacturer and a buyer: Problem A of Hejazi, Arkan and Rezvan.

`__init__.pyi` lists the public names. Each loads on first use, so that the closed forms do not wait for Pyomo, pandas
or Matplotlib.
"""

import importlib.metadata

import lazy_loader

__version__ = importlib.metadata.version("tradecredit")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
