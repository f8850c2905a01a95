"""The notebooks' saved outputs are fit to be read. `make notebooks` is what runs them."""

import json
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))

MISSING_VALUE = re.compile(r"\b(nan|NaN|NaT)\b|<NA>")
COMPILING = re.compile(r"^Compiling a new model structure.*", re.MULTILINE)
# A notebook may teach with a warning about the data or the prior, but its sampler must work.
OTHER_WARNING = re.compile(r"\b(?!FitWarning)\w*Warning\b|diverged|R-hat|effective sample")


def text_of(output):
    return "".join(output.get("text") or output.get("data", {}).get("text/plain", ""))


def faults_of_cell(cell, next_prose):
    if cell["execution_count"] is None:
        yield "was not run"
    if any(output["output_type"] == "error" for output in cell["outputs"]):
        yield "shows an error"
    if any(MISSING_VALUE.search(text_of(output)) for output in cell["outputs"]):
        yield "shows a missing value"
    stderr = "".join(text_of(output) for output in cell["outputs"] if output.get("name") == "stderr")
    if stderr := " ".join(COMPILING.sub("", stderr).split()):
        if not stderr.startswith("FitWarning") or OTHER_WARNING.search(stderr):
            yield "shows a stray warning"
        elif "warn" not in next_prose:
            yield "shows a warning that the text after it does not explain"


def faults(cells):
    found = []
    for number, cell in enumerate(cells):
        if cell["cell_type"] == "code":
            prose = ("".join(later["source"]) for later in cells[number:] if later["cell_type"] == "markdown")
            found += [f"Cell {number} {fault}." for fault in faults_of_cell(cell, next(prose, ""))]
    return found


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_shows_no_stray_warning_or_missing_value(path):
    assert faults(json.loads(path.read_text(encoding="utf-8"))["cells"]) == []


def test_the_index_lists_every_notebook():
    listed = re.findall(r"\]\(([\w-]+\.ipynb)\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed == [path.name for path in NOTEBOOKS]


@pytest.mark.parametrize(
    ("stream", "text", "prose", "fault"),
    [
        ("stdout", "B10  4,515  NaN", "", "missing value"),
        ("stderr", "RuntimeWarning: overflow in exp", "The warning is expected.", "stray warning"),
        ("stderr", "FitWarning: 1 of the draws diverged", "The warning is expected.", "stray warning"),
        ("stderr", "FitWarning: The model does not fit by age", "It fits well.", "does not explain"),
    ],
)
def test_each_kind_of_fault_is_found(stream, text, prose, fault):
    output = {"output_type": "stream", "name": stream, "text": [text]}
    cells = [
        {"cell_type": "code", "execution_count": 1, "outputs": [output]},
        {"cell_type": "markdown", "source": [prose]},
    ]
    (found,) = faults(cells)
    assert fault in found
