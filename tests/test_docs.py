"""The examples in the README and the manual run in the order in which a page gives them, and print what it shows."""

import pytest
from manual import PAGES, ROOT, agrees, examples, name_of


def examples_of(page):
    return examples(page.read_text(encoding="utf-8"), with_commands=page.is_relative_to(ROOT / "docs"))


@pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples_of(page)], ids=name_of)
def test_the_examples_of_a_page_print_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for example in examples_of(page):
        printed = example.run(page, namespace)
        # Outside the manual, only output that states its tolerance is compared.
        if example.shown is not None and (page.is_relative_to(ROOT / "docs") or example.tolerance):
            assert agrees(example.shown, printed, example.tolerance), (
                f"The example at {name_of(page)}:{example.lines_before} printed:\n{printed}"
            )


def test_an_example_is_paired_with_the_output_that_follows_it():
    page = (
        "```python\na\n```\n\n<!-- sampled: within 5% -->\n```text\nA\n```\n\n"
        "```sh\nfieldlife b\n```\n\nProse.\n\n```text\nB\n```\n\n"
        "```sh\nmake test\n```\n\n```py\nc\n```\n"
    )
    found = [(each.code, each.shown, each.tolerance) for each in examples(page, with_commands=True)]
    assert found == [("a\n", "A\n", 0.05), ("fieldlife b\n", None, 0)]


@pytest.mark.parametrize(
    ("shown", "printed", "tolerance", "expected"),
    [
        ("shape  2.13\n", "shape 2.14", 0, True),
        ("shape 2.13", "shape 2.15", 0, False),
        ("shape 2.13", "scale 2.13", 0, False),
        ("shape 2.13", "shape -2.13", 0, False),
        ("shape 2.13", "shape NaN", 0.5, False),
        ("7 failures", "8 failures", 0, False),
        ("1,000 claims", "1,090 claims", 0.1, True),
        ("1,000 claims", "1,110 claims", 0.1, False),
        ("2024-03 L01", "2024-04 L01", 0.5, False),
        ("a b", "a b c", 0, False),
        ("a\n...\nd\n...\n", "a b c d e", 0, True),
        ("a\n...\nd\n", "a b c d e", 0, False),
        ("...\nd\n...\nb\n...\n", "a b c d e", 0, False),
    ],
)
def test_output_is_compared_word_by_word(shown, printed, tolerance, expected):
    assert agrees(shown, printed, tolerance) is expected
