"""The documentation's Python runs, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from problems.loading import MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    text, names, known = page.read_text(encoding="utf-8"), {"__name__": "page"}, set(MODELS)
    for link in re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    try:
        for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(compile(block, page.name, "exec"), names)
    finally:
        for name in set(MODELS) - known:
            del MODELS[name]
