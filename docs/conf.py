"""Build the manual with: python -m sphinx -W docs build/manual."""

import re
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import skrain

sys.path.insert(0, str(Path(__file__).parent / "_sphinx"))

project = "skrain"
release = skrain.__version__
author = copyright = "The skrain developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "gallery"]
exclude_patterns = ["_sphinx"]
templates_path = ["_sphinx/templates"]
myst_heading_anchors = 3
nitpicky = True

autodoc_typehints = "none"  # the docstrings give the types, with their shapes
numpydoc_show_class_members = False
default_role = "literal"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"skrain {release}"
html_static_path = ["_sphinx/static"]
html_css_files = ["manual.css"]
html_copy_source = False


def skip_foreign_members(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out what classes inherit from scikit-learn and from tuple."""
    code = getattr(member, "fget", member)
    return None if (getattr(code, "__module__", None) or "").startswith("skrain") else True


def escape_notation(app: Sphinx, what: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    """Docstrings write (n, *locations) and |x| plainly, for ``help``. Neither is markup."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example and "``" not in line:
            lines[number] = re.sub(r"(?:(?<=\()|(?<=, ))\*(?=\w)|\|", r"\\\g<0>", line)


def hide_private_constructors(*details: Any) -> tuple[str, None] | None:
    """Values that only skrain makes have private fields, which are no signature to call."""
    *_, signature, _ = details
    return ("", None) if re.search(r"[( ]_\w", signature or "") else None


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("autodoc-process-signature", hide_private_constructors)
    app.connect("autodoc-process-docstring", escape_notation, priority=600)  # after numpydoc
