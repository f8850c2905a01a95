"""What only a real process shows."""

import json
import os
import signal
import subprocess
import sys

import pytest

import fieldlife as fl
from fieldlife.cli import terminal

COMMAND = [sys.executable, "-m", "fieldlife"]


def process(*words, **environment):
    return subprocess.run([*COMMAND, *words], capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.parametrize("line", ["--help", "fit delayed --help", "forecast --help", "fleet --help"])
def test_help_imports_no_numerical_library(line):
    result = process(*line.split(), PYTHONPROFILEIMPORTTIME="1")
    imported = {row.rpartition("|")[2].strip() for row in result.stderr.splitlines()}
    assert (result.returncode, "Usage" in result.stdout, "typer" in imported) == (0, True, True)
    assert not imported & {"pymc", "pytensor", "pandas", "numpy", "matplotlib"}


def test_version(run):
    assert run("--version").stdout == f"fieldlife {fl.__version__}\n"


def test_json_is_strict(capsys):
    terminal.show_json({"rows": [{"upper": float("inf"), "sd": float("nan"), "estimate": 1.5}]})
    assert json.loads(capsys.readouterr().out) == {"rows": [{"upper": None, "sd": None, "estimate": 1.5}]}


def test_a_label_outside_the_code_page_does_not_cost_the_result(tmp_path):
    table = tmp_path / "modes.csv"
    table.write_text("hours,mode\n10,마모\n30,마모\n20,b\n", encoding="utf-8")
    flags = ["--time", "hours", "--cause", "mode", "--dist", "exponential", "--method", "mle"]
    result = process("fit", "lifetime", str(table), *flags, PYTHONIOENCODING="ascii")
    assert result.returncode == 0, result.stderr
    assert r"scale[\ub9c8\ubaa8]" in result.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_ends_quietly(tmp_path):
    (tmp_path / "ages.csv").write_text("hours\n10\n30\n20\n")
    announce_sampling = (
        "import signal, sys, fieldlife as fl, fieldlife.cli as cli\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sample = fl.Lifetime.sample\n"
        "fl.Lifetime.sample = lambda *a, **k: print('sampling', file=sys.stderr) or sample(*a, **k)\n"
        "cli.main()"
    )
    words = ["fit", "lifetime", "ages.csv", "--time", "hours", "--tune", "1000000", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", announce_sampling, *words], cwd=tmp_path, **pipes) as child:
        assert "sampling\n" in child.stderr
        child.send_signal(signal.SIGINT)
        assert (child.stdout.read(), child.stderr.read(), child.wait()) == ("", "", 130)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("module", ["typer", "numpy", "pandas._libs.lib", "scipy"])
def test_ctrl_c_during_start_up_ends_quietly(tmp_path, module):
    interrupt_on_import = (
        "import os, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Finder:\n"
        "    def find_spec(self, name, *rest):\n"
        f"        if name == {module!r}:\n"
        "            os.kill(os.getpid(), signal.SIGINT)\n"
        "sys.meta_path.insert(0, Finder())\n"
        "from fieldlife.cli import main\n"
        "main()"
    )
    result = subprocess.run([sys.executable, "-c", interrupt_on_import, "demo"], cwd=tmp_path, capture_output=True)
    assert (result.stdout, result.stderr, result.returncode) == (b"", b"", 130)
