"""The model's rules, one function each. Importing this package registers them all; see `model/registry.py`."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__, f"{__name__}."):
    importlib.import_module(_module.name)
