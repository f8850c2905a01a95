"""Sphinx's settings, for ``make docs``. The source folder is the project's root."""

import os
import re
from pathlib import Path

from fieldlife import __version__

project = "fieldlife"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "models/**", "notebooks/*"]
exclude_patterns = ["**/.ipynb_checkpoints"]

myst_heading_anchors = 3
nb_execution_mode = "off"
highlight_language = "python"
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "fieldlife"
html_show_copyright = False
html_copy_source = False
html_extra_path = ["site/index.html"]
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]

_LINK_TO_A_PAGE = re.compile(r"\]\(([^)#:]+\.(?:md|rst|ipynb))\)")
_LISTS_OF_PAGES = {"models/README": "*/README", "notebooks/README": "*"}


def add_contents(app, name, source):
    """A toctree would show as clutter on a git host, so the sidebar is made from the links of the index instead."""
    if name == root_doc:
        for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
            caption = section.partition("\n")[0]
            pages = [os.path.splitext(link)[0] for link in _LINK_TO_A_PAGE.findall(section)]
            source[0] += _toctree(f":caption: {caption}", pages)
    elif name in _LISTS_OF_PAGES:
        source[0] += _toctree(":glob:", [_LISTS_OF_PAGES[name]])
    elif name == "README" or Path(name).parent.name == "docs":
        # An orphan need not be in the sidebar.
        source[0] = "---\norphan: true\n---\n" + source[0]


def _toctree(option, pages):
    return "\n".join(["", "```{toctree}", ":hidden:", option, "", *pages, "```", ""])


def setup(app):
    app.connect("source-read", add_contents)
