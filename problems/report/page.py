"""From a model to the page: which sections it has, running them, and writing the file."""

from __future__ import annotations

import datetime
import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ie_solver import ConvergenceWarning, EquationError
from problems.core.progress import progress
from problems.errors import BadKey, InputError
from problems.files import write_whole
from problems.report import common, evidence
from problems.report.blocks import Blocks, Caution, Finding, Note, Text, given
from problems.report.case import Case, Settings, claims_files, words
from problems.results.result import Result
from problems.simulation.question import Settings as SimulationSettings

if TYPE_CHECKING:
    from problems.model import Model

COLOURS = ["#17406d", "#c8553d", "#2a8c82", "#d19a1f", "#7b5ea7", "#6b7280", "#4f9bd9", "#a23b72"]
STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "report",  # Or every run would name the shapes anew.
    "svg.fonttype": "path",
    "text.usetex": False,
}


@dataclass(frozen=True)
class ReportPlan:
    """What a family of models puts on the page: its title, its kind of case, and its sections by heading."""

    title: str
    case: type[Case]
    sections: dict[str, Callable[[Any], Blocks]]


OTHER_SECTIONS = {
    "The model": common.in_words,
    "The size laws": common.size_laws,
    "The result": common.main_result,
    "Approximations": evidence.approximations,
    "Convergence": evidence.convergence,
}
DEFAULT_PLAN = ReportPlan("Results", Case, OTHER_SECTIONS)


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Any]

    @property
    def cautions(self) -> list[str]:
        return [block.text for block in self.blocks if isinstance(block, Caution)]


@dataclass(frozen=True)
class Report:
    """`converged` speaks of the main result alone. `cautions` are those of all the sections."""

    path: Path
    converged: bool
    cautions: tuple[str, ...]


def write_report(model: Model, path: str | os.PathLike[str], **settings: Any) -> Report:
    """Write the page, whole or not at all. The settings are at, horizon, target, tol, paths, seed and title.

    A main result that misses its tolerance gives a ConvergenceWarning, and the page says so too.
    """
    import matplotlib  # Slow to import.

    path = check_path(path, claims_files(model))
    case = case_of(model, _checked(settings))
    title, plan = model._report_plan().title, model._report_plan().sections
    if case.settings.at is not None:
        _ = case.points  # Bad points are bad input, and no section's fault.
    plan = plan | {"Reproducing this report": common.reproduction}
    sections = []
    quiet = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)  # The page says it all.
    with quiet, matplotlib.rc_context(STYLE), progress("Writing the report", len(plan)) as advance:
        for heading, build in plan.items():
            sections.append(Section(heading, _run(build, case)))
            advance(1)
    main = vars(case).get("main")  # It is missing if its section failed.
    converged = bool(main and main.converged)
    write_whole(path, _render(case, case.settings.title or title, sections, main).encode(errors="replace"))
    cautions = [f"{section.title}: {text}" for section in sections for text in section.cautions]
    if not converged:
        outcome = f"did not reach the tolerance {case.settings.tol:g}" if main else "could not be computed"
        cautions.append(f"The main result {outcome}; {path.name} says why.")
        warnings.warn(cautions[-1], ConvergenceWarning, stacklevel=2)
    return Report(path, converged, tuple(cautions))


def check_path(path: Any, inputs: Iterable[Path]) -> Path:
    """Call it before long work."""
    if not isinstance(path, str | os.PathLike):
        raise BadKey("out", f"must be the path of a file, not {path!r:.40}.")
    path = Path(path)
    try:
        if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
            raise BadKey("out", f"{path.name} is an input of the model, and would be overwritten.")
        if path.is_dir():
            raise BadKey("out", f"{path} is a folder. Name a file in it.")
        if not path.parent.is_dir():
            raise BadKey("out", f"the folder {path.parent} does not exist.")
    except OSError as error:
        raise BadKey("out", f"cannot be written: {str(error.strerror).lower()}.") from None
    if path.suffix.lower() not in (".html", ".htm"):
        raise BadKey("out", f"{path.name} must end in .html. For a PDF, print the page from a browser.")
    return path


def _checked(keys: dict[str, Any]) -> Settings:
    """Bad settings are refused now, since a section would only report them."""
    settings = Settings.from_keys({key: value for key, value in keys.items() if value is not None})
    SimulationSettings.checked(2 if settings.paths is None else settings.paths, settings.seed)
    return settings


def case_of(model: Model, settings: Settings) -> Case:
    return model._report_plan().case(model, settings)


def _run(build: Callable[[Any], Blocks], case: Case) -> list[Any]:
    """A section's blocks, as far as it gets, and then why it got no farther."""
    blocks: list[Any] = []
    try:
        for block in build(case):
            blocks.append(block)
    except (InputError, EquationError) as error:
        if any(not isinstance(block, Text) for block in blocks):
            return [*blocks, Note(f"The rest does not apply. {error}")]
        return [Text(f"This does not apply. {error}")]
    except Exception as error:  # A fault in one section, or in a user's function, must not cost the others.
        blocks.append(Caution(f"This section failed: {type(error).__name__}: {error}"))
    return blocks


def _render(case: Case, title: str, sections: list[Section], main: Result | None) -> str:
    import jinja2  # Slow to import.

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    return templates.get_template("report.html").render(
        title=title,
        model=case.name or type(case.model).__name__,
        date=datetime.date.today().isoformat(),
        sections=sections,
        findings=[block for section in sections for block in section.blocks if isinstance(block, Finding)],
        main=words(main.quantity) if main else "",
        converged=main and main.converged,
        tol=given(case.settings.tol),
    )
