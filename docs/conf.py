"""Sphinx's settings for the manual."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

import molgeom

sys.path.insert(0, str(Path(__file__).parent))  # for references.py

project = "molgeom"
release = molgeom.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "references"]

myst_heading_anchors = 3  # Links to headings then work both here and in the plain files.
lexers.update(csv=TextLexer(), output=TextLexer())

default_role = "code"  # Docstrings put names in single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give shapes and units, which say more.
napoleon_attr_annotations = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"molgeom {release}"
html_show_search_summary = False  # A browser refuses to fetch the excerpts from local files.
html_show_copyright = html_show_sourcelink = False
