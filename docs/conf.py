"""The manual as a site: ``sphinx-build -W docs build/site``. The interface comes from the installed package."""

import ast
import inspect
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

import infsup
from infsup._base.solver import Solver
from infsup._base.status import Outcome, Summary
from infsup._minimax.ambiguity import AmbiguitySet
from infsup._sets.base import Set

ROOT = Path(__file__).parent.parent
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (infsup, infsup.reference)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}

project = "infsup"
release = infsup.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinxcontrib.mermaid"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_heading_anchors = 4
myst_fence_as_directive = ["mermaid"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"


def section_of(name: str) -> str:
    """The heading in interface.md under which a public name goes."""
    if name.startswith("infsup.reference."):
        return "The reference"
    if not inspect.isclass(PUBLIC[name]):
        return "Functions"
    kinds = {
        (Set, AmbiguitySet): "Sets",
        (Solver, infsup.StreamSelector): "Engines",
        (Summary, infsup.Status): "Results",
    }
    return next((title for base, title in kinds.items() if issubclass(PUBLIC[name], base)), "Parts of a problem")


def entry(name: str) -> str:
    if not inspect.isclass(PUBLIC[name]):
        return f".. autofunction:: {name}\n"
    if PUBLIC[name] is infsup.Status:
        return f".. autoclass:: {name}()\n   :members:\n   :undoc-members:\n"
    # Users make no results, so their constructors are not shown.
    signature = "()" if section_of(name) == "Results" else ""
    return f".. autoclass:: {name}{signature}\n   :members:\n   :inherited-members:\n   :exclude-members: native\n"


def with_entries(page: str) -> str:
    def fill(section: re.Match[str]) -> str:
        entries = "\n".join(entry(name) for name in PUBLIC if section_of(name) == section[1])
        return f"{section[0]}\n```{{eval-rst}}\n{entries}```\n\n"

    return re.sub(r"^## (.*)\n(?:(?!## ).*\n)*", fill, page, flags=re.MULTILINE)


def front_page() -> str:
    """The README and a list of the examples. The pages come in the order of the README's table."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    text = text.replace("](examples)", "](#examples)")
    text = re.sub(r"\]\((?!http|#|docs/)", "](../", text).replace("](docs/", "](")
    text += "\n## Examples\n\n"
    for script in sorted(ROOT.glob("examples/*.py")):
        summary = (ast.get_docstring(ast.parse(script.read_bytes())) or "").partition("\n")[0]
        text += f"- [{script.name}](../examples/{script.name}): {summary}\n"
    listed = re.findall(r"^\| \[.*?\]\(([\w-]+)\.md\)", text, re.MULTILINE)
    pages = dict.fromkeys([*listed, *sorted(page.stem for page in ROOT.glob("docs/*.md") if page.stem != "index")])
    return text + "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def complete_page(_app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] = front_page()
    elif page == "interface":
        source[0] = with_entries(source[0])


def format_docstring(_app: Sphinx, _what: str, _name: str, thing: Any, _options: Any, lines: list[str]) -> None:
    """The sections of a docstring are definition lists already. Only their headings need markup."""
    text = "\n".join(lines)
    if inspect.isclass(thing) and issubclass(thing, Outcome) and "status, message" not in text:
        text += "\n" + inspect.cleandoc(Outcome.__doc__).partition("\n")[2].replace("Attributes", "As every job")
    text = re.sub(r"^(\w.*)\n-{3,}$", r".. rubric:: \1\n", text, flags=re.MULTILINE)
    lines[:] = [*re.sub(r"^(\*+\w+)$", r"``\1``", text, flags=re.MULTILINE).splitlines(), ""]


def require_every_name(app: Sphinx, _error: Exception | None) -> None:
    for name in PUBLIC.keys() - app.env.domains.python_domain.objects.keys():
        logging.getLogger(__name__).warning("%s is public, but is not in the interface", name)


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", format_docstring)
    app.connect("build-finished", require_every_name)
