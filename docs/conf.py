"""Sphinx's settings. Build the site with ``sphinx-build -W docs site``."""

import re

from nx_attr_community import __version__

project = "nx_attr_community"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4

default_role = "py:obj"  # `name` in a docstring links to that name, if it is documented
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_rtype = False
python_maximum_signature_line_length = 88

html_theme = "furo"
html_title = project
html_show_copyright = False


def cite_references(app, what, name, obj, options, lines):
    """Turn a docstring's footnotes, which MyST cannot link, into citations."""
    lines[:] = [
        re.sub(r"\[(\d+)\](?=_)|(?<=^\.\. )\[(\d+)\]", r"[ref\1\2]", line) for line in lines
    ]


def setup(app):
    app.connect("autodoc-process-docstring", cite_references)
