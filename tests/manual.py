"""Read the project's Markdown, run its examples, and compare what they print with what the page shows.

A ``text`` block that comes straight after an example is that example's output. Its words must be the same, apart from
spacing and line breaks, and a line of three dots stands for any that are left out. A whole number must be exact, and
any other may differ by its rounding. Figures that rest on random draws differ by more between installations, so their
block states a tolerance:

    <!-- sampled: within 10% -->

With 1,000 effective draws, a 95% limit has a Monte Carlo error of 2.2% of its interval's length. Four standard errors
of the difference between two runs are then an eighth of that length. State that much for the block's widest interval,
on the log scale: 5% where the upper limit is 1.5 times the lower, 10% for twice, and 20% for four times.
"""

import contextlib
import io
import re
import shlex
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pandas as pd
from markdown_it import MarkdownIt
from typer.testing import CliRunner

from fieldlife.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [
    *ROOT.glob("*.md"),
    *(page for folder in ("docs", "models", "notebooks", "tests") for page in sorted((ROOT / folder).rglob("*.md"))),
]

_NUMERICAL_ERROR = 1e-3
"""A standard error comes from a numerical Hessian, and is good to three digits."""
_SAMPLED = re.compile(r"<!-- sampled: within (\d+)% -->\s*")
_NUMBER = r"(?<![\w.-])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?(?![\w-])"
_WORD = re.compile(rf"{_NUMBER}|\w+(?:-\w+)*|[^\s─]")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def parsed(text):
    return MarkdownIt("commonmark").enable("table").parse(text)


@dataclass
class Example:
    language: str
    lines_before: int
    code: str
    shown: str | None = None
    tolerance: float = 0.0

    def run(self, page, namespace):
        """What it prints. Of commands, that is their standard output."""
        if self.language == "sh":
            return "".join(map(_run_command, self.code.replace("\\\n", " ").splitlines()))
        wide = pd.option_context("display.width", 200, "display.max_columns", None)
        with wide, contextlib.redirect_stdout(io.StringIO()) as printed:
            # The padding makes a traceback point at the right line of the page.
            exec(compile("\n" * self.lines_before + self.code, str(page), "exec"), namespace)
        return printed.getvalue()


def _run_command(line):
    words = shlex.split(line, comments=True)
    if not words:
        return ""
    assert words[0] == "fieldlife", line
    result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    return result.stdout


def examples(text, with_commands):
    """The ``python`` blocks, and the ``sh`` blocks that call fieldlife. A ``py`` block is never run."""
    found, latest = [], None
    for token in parsed(text):
        language = token.info.strip() if token.type == "fence" else None
        if language == "python" or (language == "sh" and with_commands and token.content.startswith("fieldlife ")):
            found.append(latest := Example(language, token.map[0] + 1, token.content))
        elif latest and token.type == "html_block" and (stated := _SAMPLED.fullmatch(token.content)):
            latest.tolerance = int(stated[1]) / 100
        else:
            if latest and language == "text":
                latest.shown = token.content
            latest = None
    return found


def agrees(shown, printed, tolerance=0.0):
    first, *later = (_WORD.findall(part) for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE))
    words = _WORD.findall(printed)

    def stands_at(part, start):
        there = words[start : start + len(part)]
        return len(there) == len(part) and all(_same(*pair, tolerance) for pair in zip(part, there, strict=True))

    ends = [len(first)] if stands_at(first, 0) else []
    for part in later:
        starts = range(ends[0], len(words) + 1) if ends else ()
        ends = [start + len(part) for start in starts if stands_at(part, start)]
    return len(words) in ends


def _same(shown, printed, tolerance):
    if not (re.fullmatch(_NUMBER, shown) and re.fullmatch(_NUMBER, printed)):
        return shown == printed
    shown, printed = (Decimal(each.replace(",", "")) for each in (shown, printed))
    last_digit = Decimal(10) ** shown.as_tuple().exponent
    if last_digit == 1 and not tolerance:
        return shown == printed
    return abs(shown - printed) <= last_digit + Decimal(max(tolerance, _NUMERICAL_ERROR)) * abs(shown)
