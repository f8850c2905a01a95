"""The examples in the README and the manual run, in the order in which a page gives them."""

import re
import shlex
import textwrap
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fieldlife.cli.app import app

ROOT = Path(__file__).parents[1]
COMMAND_LINE_PAGE = ROOT / "docs" / "reference" / "command-line.md"
FENCE = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def examples(page):
    """The language, number of preceding lines and text of each block that is to be run."""
    text = page.read_text(encoding="utf-8")
    languages = {"python", "sh"} if page == COMMAND_LINE_PAGE else {"python"}
    return [
        (match[1], text.count("\n", 0, match.start(2)), textwrap.dedent(match[2]))
        for match in FENCE.finditer(text)
        if match[1] in languages
    ]


def run_commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            assert words[0] == "fieldlife", line
            result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("models/*/*.md"))]
    if examples(page)
]


@pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, lines_before, block in examples(page):
        if language == "sh":
            run_commands(block)
        else:
            # The padding makes a traceback point at the right line of the page.
            exec(compile("\n" * lines_before + block, str(page), "exec"), namespace)


def test_both_kinds_of_example_are_found():
    assert {language for language, _, _ in examples(COMMAND_LINE_PAGE)} == {"python", "sh"}
