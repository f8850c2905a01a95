"""What is declared, what is imported and what is shipped agree."""

import ast
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import fieldlife as fl

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "fieldlife"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIREMENTS = [Requirement(line) for line in PROJECT["dependencies"]]
DECLARED = {canonicalize_name(requirement.name) for requirement in REQUIREMENTS}
# xarray loads the first two for engine="h5netcdf", and compatibility.py the rest.
LOADED_BY_NAME = {"h5netcdf", "h5py", "nutpie", "arviz", "pymc"}
# Imported only inside a notebook, which has it.
FROM_THE_HOST = {"IPython"}


def imported_distributions():
    modules = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    homes = packages_distributions()
    foreign = modules - sys.stdlib_module_names - FROM_THE_HOST - {"fieldlife"}
    return {canonicalize_name(homes.get(module, [module])[0]) for module in foreign}


def test_the_dependencies_are_exactly_what_the_source_uses():
    assert imported_distributions() | LOADED_BY_NAME == DECLARED


def test_every_dependency_has_a_lower_bound():
    assert [str(each) for each in REQUIREMENTS if ">=" not in {s.operator for s in each.specifier}] == []


@pytest.mark.parametrize("name", fl.__all__)
def test_a_public_name_loads_and_is_documented(name):
    assert getattr(fl, name).__doc__


def test_the_wheel_holds_the_whole_package_and_its_licence(tmp_path):
    (built,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(built) as wheel:
        shipped = set(wheel.namelist())
    files = [path for path in PACKAGE.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    sources = {path.relative_to(PACKAGE.parent).as_posix() for path in files if not path.name.startswith(".")}
    licence = f"fieldlife-{fl.__version__}.dist-info/licenses/LICENSE"
    assert sources | {"fieldlife/py.typed", licence} <= shipped


def test_no_module_reads_anothers_private_members():
    strays = []
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {
            getattr(node, "attr", getattr(node, "id", ""))
            for node in nodes
            if isinstance(getattr(node, "ctx", None), ast.Store)
        }
        own |= {"_asdict", "_fields", "_replace"}  # a named tuple's, which are public
        own |= {sibling.stem for sibling in path.parent.iterdir()}
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("self", "cls", "os"):
                names = [node.attr]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.ImportFrom) else []
            strays += [(path.name, name) for name in names if name[0] == "_" and name[:2] != "__" and name not in own]
    assert strays == []
