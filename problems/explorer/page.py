"""The marimo app that `ie-solver explore` serves.

Each function is a cell. Its parameters are names that other cells return, and marimo reruns it when one of them
changes. A cell shows its last expression, and keeps to itself the names that begin with an underscore.
"""

from typing import Any

import marimo

app = marimo.App(width="full", app_title="ie-solver")


@app.cell
def _() -> Any:
    """The fields: a row for the model's numbers, and a row for the question."""
    import marimo as mo

    from problems.explorer import view as explorer

    model = explorer.SERVED[-1]

    def _form(texts: dict[str, str]) -> mo.ui.dictionary:
        style: dict[str, Any] = {"placeholder": "not set", "debounce": 300, "full_width": True}
        return mo.ui.dictionary({key: mo.ui.text(text, label=f"`{key}`", **style) for key, text in texts.items()})

    numbers = _form(explorer.fields(model))
    question = _form(explorer.question_fields(model))
    _rows = [mo.hstack(list(form.values()), justify="start", wrap=True) for form in (numbers, question)]
    mo.vstack([mo.md(f"## {model.name}"), *_rows])
    return explorer, mo, model, numbers, question


@app.cell
def _(explorer: Any, mo: Any, model: Any, numbers: Any, question: Any) -> None:
    """The answer for the present texts of the fields."""
    mo.Html(explorer.view(model, numbers.value, question.value))
    return
