"""The documentation's Python runs, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import ie_solver
import problems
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


@pytest.mark.parametrize("package", [ie_solver, problems])
def test_every_exported_name_is_in_the_reference(package):
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "reference").glob("*.md"))
    assert set(re.findall(rf"^::: {package.__name__}\.(\w+)$", text, re.MULTILINE)) == set(package.__all__)
