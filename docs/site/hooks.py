"""What mkdocs needs so that one set of pages serves both the site and plain Markdown."""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

README = Path(__file__).parents[2] / "README.md"


def on_config(config: Any) -> None:
    """Typeset `math` blocks as MathML, which browsers draw without a script."""
    fence = {"name": "math", "class": "formula", "format": _typeset}
    config.mdx_configs.setdefault("pymdownx.superfences", {})["custom_fences"] = [fence]


def on_files(files: Files, config: Any) -> None:
    """Make the README the home page."""
    text = re.sub(r"\]\(docs/", "](", README.read_text(encoding="utf-8"))
    files.append(File.generated(config, "index.md", content=text))


def _typeset(source: str, language: str, css_class: str, *_: Any, **__: Any) -> str:
    return f'<div class="{css_class}">{convert(source, display="block")}</div>'
