import json
import shlex

import pytest
from typer.testing import CliRunner

from fieldlife.cli.app import app


class Terminal:
    """Runs a command line. Paths are given apart, and stand where the line has {}."""

    def __call__(self, line, *paths, status=0):
        rest = iter(paths)
        words = [str(next(rest)) if word == "{}" else word for word in shlex.split(line)]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, line, *paths, status=0):
        return json.loads(self(f"{line} --json", *paths, status=status).stdout, parse_constant=pytest.fail)

    def error(self, line, *paths):
        result = self(line, *paths, status=2)
        assert result.stdout == ""
        return result.stderr


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Terminal()
