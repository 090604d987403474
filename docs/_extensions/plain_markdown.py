"""Let the pages stay plain Markdown: what only Sphinx needs is added as each is read."""

import re
from pathlib import PurePosixPath

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_NOTEBOOK = """---
file_format: mystnb
kernelspec: {name: python3, display_name: Python 3, language: python}
---
"""


def _with_contents(index: str) -> str:
    """Make the sidebar from the pages that the index lists under each heading."""
    for section in re.split(r"^## ", index, flags=re.M)[1:]:
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"^- \[.*?\]\(([\w/-]+)\.(?:md|rst)\)", section, re.M))
        index += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    return index


def _as_notebook(page: str, name: str) -> str:
    title, _, body = page.partition("\n")
    download = f"{{nb-download}}`Download this notebook <{name}.ipynb>`"
    cells = body.replace("```python", "```{code-cell} ipython3")
    return f"{_NOTEBOOK}{title}\n\n{download}\n{cells}"


def _prepare(app: Sphinx, name: str, source: list[str]) -> None:
    path = PurePosixPath(name)
    if name == "index":
        source[0] = _with_contents(source[0])
    elif path.parent.name == "gallery":
        source[0] = _as_notebook(source[0], path.name)


def _inline_math(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _display_math(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _prepare)
    app.add_lexer("output", TextLexer)
    # Browsers typeset MathML themselves. MathJax would be fetched from a server.
    app.add_html_math_renderer("mathml", (_inline_math, None), (_display_math, None))
