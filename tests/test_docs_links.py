"""Every relative link in the Markdown and the notebooks leads to a file, and to a heading if it names one."""

import json
import re
from collections import Counter
from functools import cache
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest
from manual import PAGES, ROOT, name_of, parsed

import fieldlife as fl


@cache
def tokens_of(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return parsed(text)


def links(page):
    """The file and the anchor of each relative link or picture."""
    for token in tokens_of(page):
        for child in token.children or ():
            address = urlsplit(child.attrs.get("href") or child.attrs.get("src") or "none:")
            if not address.scheme:
                yield (page.parent / unquote(address.path)).resolve() if address.path else page, address.fragment


def anchors(page):
    """As GitHub and MyST make them from the headings."""
    seen = Counter()
    for opening, heading in pairwise(tokens_of(page)):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children)
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=name_of)
def test_the_links_of_a_page_resolve(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or anchor and anchor not in anchors(file)
    ]
    assert not broken


def test_the_index_lists_every_page_of_the_manual():
    listed = {file for file, _ in links(ROOT / "docs" / "index.md")}
    assert {page for page in PAGES if page.parent.parent == ROOT / "docs"} <= listed


def test_the_page_of_the_interface_names_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*fl.__all__, *fl.simulate.__all__, *(name for name in vars(fl.Fit) if not name.startswith("_"))]
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []
