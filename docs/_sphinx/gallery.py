"""Give each script in ``examples.md`` a page, with its picture and its code.

The gallery itself is a plain table with committed pictures, so that a repository browser shows it
too. There a link leads to the script; here it is turned to the script's page. Nothing is run.
"""

import ast
import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).parents[1]
#: A row of the table: a picture that links to a script, and then the question.
ENTRY = re.compile(
    r"\[!\[(?P<alt>.*?)\]\((?P<picture>.*?)\)\]\(\.\./examples/(?P<name>\w+)\.py\)"
    r" \| \*\*\[(?P<question>.*?)\]"
)
PAGE = """\
# {question}

{answer}

![{alt}](../{picture})

Run it with `python examples/{name}.py`, or [download it](../../examples/{name}.py).

```{{literalinclude}} ../../examples/{name}.py
:lines: {first_line}-
```
"""


def entries() -> dict[str, dict[str, str]]:
    """The gallery's scripts in its order, each with its picture."""
    table = (DOCS / "examples.md").read_text("utf-8")
    return {match["name"]: match.groupdict() for match in ENTRY.finditer(table)}


def write_pages(app: Sphinx) -> None:
    """The text is the script's docstring, after its first line."""
    (DOCS / "generated").mkdir(exist_ok=True)
    for name, entry in entries().items():
        script = ast.parse((DOCS.parent / "examples" / f"{name}.py").read_text("utf-8"))
        answer = (ast.get_docstring(script) or "").partition("\n")[2]
        page = PAGE.format(answer=answer, first_line=script.body[1].lineno, **entry)
        (DOCS / "generated" / f"{name}.md").write_text(page, "utf-8")


def link_to_pages(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn the links, and put the pages under the gallery in the table of contents."""
    pages = {f"../examples/{name}.py)": f"generated/{name}.md" for name in entries()}
    for link, target in pages.items():
        if not page.startswith("generated/"):  # those pages offer the script itself for download
            source[0] = source[0].replace(link, f"{target})")
    if page == "examples":
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages.values(), "```"])


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx calls this."""
    app.connect("builder-inited", write_pages)
    app.connect("source-read", link_to_pages)
    return {"parallel_read_safe": True}
