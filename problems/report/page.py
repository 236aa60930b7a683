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
from problems.report.blocks import Block, Blocks, Caution, Finding, Note, Text
from problems.report.case import Case, Settings, claims_files
from problems.report.laws import size_laws
from problems.report.reproduction import reproduction
from problems.report.typesetting import format_exact, words
from problems.results.result import Result
from problems.simulation.question import SimulationSettings

if TYPE_CHECKING:
    from problems.model import Model

COLOURS = ["#17406d", "#c8553d", "#2a8c82", "#d19a1f", "#7b5ea7", "#6b7280", "#4f9bd9", "#a23b72"]
MATPLOTLIB_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "report",  # Or every run would name the shapes anew.
    "svg.fonttype": "path",
    "text.usetex": False,
}

BuildSection = Callable[[Any], Blocks]  # It takes the plan's class of `Case`.


@dataclass(frozen=True)
class ReportPlan:
    """What a family of models puts on the page.

    Parameters
    ----------
    title : str
        The heading of the page, unless the user gives one.
    case : type
        `Case`, or the family's subclass of it.
    sections : dict of str to callable
        The function that builds each section, by its heading. One that does not apply raises InputError.
        The section on reproducing the report is added to every plan.
    """

    title: str
    case: type[Case]
    sections: dict[str, BuildSection]


# For a model that belongs to none of the families.
DEFAULT_PLAN = ReportPlan(
    "Results",
    Case,
    {
        "The model": common.in_words,
        "The size laws": size_laws,
        "The result": common.main_result,
        "Approximations": evidence.approximations,
        "Convergence": evidence.convergence,
    },
)


@dataclass(frozen=True)
class Section:
    """A section that has been computed."""

    title: str
    blocks: list[Block]

    @property
    def cautions(self) -> list[str]:
        """The texts of its cautions."""
        return [block.text for block in self.blocks if isinstance(block, Caution)]


@dataclass(frozen=True)
class Report:
    """Where a report was written, and what its reader is warned of.

    `Model.report` returns it.

    Attributes
    ----------
    path : Path
        The HTML file.
    converged : bool
        Whether the main result was computed within its tolerance. It says nothing of the other sections.
    cautions : tuple of str
        The cautions on the page, each after the heading of its section: a missed tolerance, a section that failed, or
        a simulation that disagrees. If `converged` is False, a last one says so.

    Examples
    --------
    >>> import tempfile
    >>> import problems
    >>> claims = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report = model.report(f"{folder}/ruin.html", at=[0, 5], horizon=2, target=0.01, paths=1000)
    >>> report.path.name, report.converged, report.cautions
    ('ruin.html', True, ())
    """

    path: Path
    converged: bool
    cautions: tuple[str, ...]


def write_report(model: Model, path: str | os.PathLike[str], **settings: Any) -> Report:
    """Write the page on a model, whole or not at all.

    Parameters
    ----------
    model : Model
        The subject.
    path : path
        The file, which must end in .html or .htm.
    **settings
        `at`, the points of the tables; `horizon` and `target`, each a number or a list; `tol`, for the main result;
        `paths` and `seed`, for the simulation; and `title`. docs/report.md gives their defaults.

    Returns
    -------
    Report
        The path, and the cautions on the page.

    Raises
    ------
    InputError
        If the path or a setting is bad. A section that fails only says so on the page.

    Warns
    -----
    ConvergenceWarning
        If the main result misses its tolerance, or cannot be computed.
    """
    path = check_path(path, claims_files(model))
    case = case_of(model, _checked_settings(settings))
    if case.settings.at is not None:
        _ = case.points  # Checks them now: bad points are bad input, and no section's fault.

    plan = model._report_plan()
    sections = _build_sections(case, plan.sections | {"Reproducing this report": reproduction})
    main = vars(case).get("main")  # Reading `case.main` would try again a solve that has failed.
    page = _render(case, case.settings.title or plan.title, sections, main)
    write_whole(path, page.encode(errors="replace"))

    converged = main is not None and bool(main.converged)
    cautions = [f"{section.title}: {text}" for section in sections for text in section.cautions]
    if not converged:
        outcome = "could not be computed" if main is None else f"did not reach the tolerance {case.settings.tol:g}"
        message = f"The main result {outcome}; {path.name} says why."
        cautions.append(message)
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Report(path, converged, tuple(cautions))


def check_path(path: Any, inputs: Iterable[Path]) -> Path:
    """Check the name of a report's file. Call it before long work.

    Parameters
    ----------
    path : path
        The file to write.
    inputs : iterable of Path
        Files that must not be overwritten.

    Raises
    ------
    BadKey
        If the path is one of the inputs, is not in an existing folder, or does not end in .html or .htm.
    """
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


def case_of(model: Model, settings: Settings) -> Case:
    """The model and the settings, as the class of `Case` that the model's family uses."""
    return model._report_plan().case(model, settings)


def _checked_settings(keys: dict[str, Any]) -> Settings:
    """Bad settings are refused now, those of the simulation too, since a section would only report them."""
    settings = Settings.from_keys({key: value for key, value in keys.items() if value is not None})
    paths = evidence.PILOT_PATHS if settings.paths is None else settings.paths
    SimulationSettings.checked(paths, settings.seed)
    return settings


def _build_sections(case: Case, builders: dict[str, BuildSection]) -> list[Section]:
    import matplotlib  # Slow to import.

    sections = []
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),  # They become cautions on the page.
        matplotlib.rc_context(MATPLOTLIB_STYLE),
        progress("Writing the report", len(builders)) as advance,
    ):
        for heading, build in builders.items():
            sections.append(Section(heading, _build_blocks(build, case)))
            advance(1)
    return sections


def _build_blocks(build: BuildSection, case: Case) -> list[Block]:
    """A section's blocks as far as it gets, and then why it got no farther."""
    blocks: list[Block] = []
    try:
        for block in build(case):
            blocks.append(block)
    except (InputError, EquationError) as error:
        has_only_introduction = all(isinstance(block, Text) for block in blocks)
        if has_only_introduction:
            return [Text(f"This does not apply. {error}")]
        blocks.append(Note(f"The rest does not apply. {error}"))
    except Exception as error:  # A fault in one section, or in a user's function, must not cost the others.
        blocks.append(Caution(f"This section failed: {type(error).__name__}: {error}"))
    return blocks


def _render(case: Case, title: str, sections: list[Section], main: Result | None) -> str:
    """The HTML of the page. `main` is None if the main result could not be computed."""
    import jinja2  # Slow to import.

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("report.html").render(
        title=title,
        model=case.display_name,
        date=datetime.date.today().isoformat(),
        sections=sections,
        findings=[block for section in sections for block in section.blocks if isinstance(block, Finding)],
        main="" if main is None else words(main.quantity),
        converged=main is not None and main.converged,
        tol=format_exact(case.settings.tol),
    )
