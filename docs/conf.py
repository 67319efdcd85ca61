"""Sphinx's settings. `make docs` builds the site."""

import contextlib
import io
import os
import sys
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

from snm_hpc import __version__, cli
from tables import filled

project, release = "snm-hpc", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"  # docstrings put code in single backticks, as Markdown does
highlight_language = "text"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["tables.css"]
html_show_copyright = False
html_copy_source = False

_HELP = "<!-- the site has each command's --help here -->"


def _help_of(command: str) -> str:
    os.environ["COLUMNS"] = "88"
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    return f"## `snm-hpc {command}`\n\n```text\n{text.getvalue()}```\n"


def _generate(app: Sphinx, name: str, source: list[str]) -> None:
    if not name.startswith("reference/"):
        return
    source[0] = filled(source[0])
    if _HELP in source[0]:
        source[0] = source[0].replace(_HELP, "\n".join(map(_help_of, cli._EXAMPLES)))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _generate)
