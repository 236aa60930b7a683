"""The marimo app that `ie-solver explore` serves. marimo reruns a cell when a field that it reads changes."""

from typing import Any

import marimo

app = marimo.App(width="full", app_title="ie-solver")


@app.cell
def _() -> Any:
    from functools import partial

    import marimo as mo

    from problems.explorer import view as explorer

    model = explorer.SERVED[-1]

    def _form(texts: dict[str, str]) -> mo.ui.dictionary:
        field = partial(mo.ui.text, placeholder="not set", debounce=300, full_width=True)
        return mo.ui.dictionary({key: field(text, label=f"`{key}`") for key, text in texts.items()})

    numbers, question = _form(explorer.fields(model)), _form(explorer.question_fields(model))
    _rows = [mo.hstack(list(form.values()), justify="start", wrap=True) for form in (numbers, question)]
    mo.vstack([mo.md(f"## {model.name}"), *_rows])
    return explorer, mo, model, numbers, question


@app.cell
def _(explorer: Any, mo: Any, model: Any, numbers: Any, question: Any) -> None:
    mo.Html(explorer.view(model, numbers.value, question.value))
    return
