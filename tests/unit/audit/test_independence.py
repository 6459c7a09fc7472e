"""The auditor is worth having only while it shares no code with what it checks."""

import subprocess
import sys

import pytest

IMPORT_ALL = """
import importlib, pkgutil, sys
package = importlib.import_module(sys.argv[1])
for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
OPTIMISATION = ("isp_worker.problem", "isp_worker.model", "isp_worker.solve", "pyomo", "highspy", "numpy")


@pytest.mark.parametrize("package", ["isp_worker.audit", "isp_worker.explain"])
def test_imports_nothing_of_the_optimisation(package):
    process = subprocess.run([sys.executable, "-c", IMPORT_ALL, package], capture_output=True, text=True, check=True)
    modules = process.stdout.split()
    assert "isp_worker.audit.rules.ramps" in modules
    assert [module for module in modules if module.startswith(OPTIMISATION)] == []
