import importlib
import inspect
import pkgutil
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from isp_worker.cli import app, commands
from tests.support.commands import all_commands, check_command_line


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(commands.__path__)])
def test_every_command_of_a_module_is_listed(name):
    module = importlib.import_module(f"{commands.__name__}.{name}")
    defined = {
        function.__name__
        for function in vars(module).values()
        if "Example: " in (function.__doc__ or "") and inspect.isfunction(function)
    }
    assert defined
    assert defined <= {command.callback.__name__ for command in all_commands().values() if command.callback}


@pytest.mark.parametrize("name", all_commands())
def test_each_help_has_an_example_with_real_options(name):
    _, _, example = all_commands()[name].help.partition("Example: ")
    assert name in example
    check_command_line(example)


def test_help_loads_no_heavy_library():
    program = "import sys; from isp_worker.cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded
    assert not {"pyomo", "numpy", "celery", "redis", "highspy", "jinja2", "openpyxl"} & set(loaded)


def test_version_and_a_mistyped_command():
    assert CliRunner().invoke(app.build_app(), ["--version"]).stdout == f"isp-worker {version('isp-worker')}\n"
    assert "'status'" in CliRunner().invoke(app.build_app(), ["stauts"]).stderr
