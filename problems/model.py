"""What all models share: their keys, and the questions that they answer."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ie_solver import ConvergenceStudy, ConvergenceWarning
from ie_solver.arrays import Array
from ie_solver.choosing import method_of
from problems.core.formulas import find_formula
from problems.core.quantity import UNSOLVED, Answer, Options, Quantity, Request
from problems.core.registry import MODELS
from problems.core.shortfall import explain_shortfall
from problems.errors import BadKey, InputError, as_input_error, suggestion
from problems.keys import Keys
from problems.results.result import Result

if TYPE_CHECKING:
    from problems.report.page import ReportPlan
    from problems.simulation.question import Simulated
    from problems.studies.bootstrap import Bootstrapped
    from problems.studies.sweep import Sweep

Judged = TypeVar("Judged", bound="Result | Sweep")


class Model(Keys):
    """A subclass with a `name` can be named in a model file."""

    name: ClassVar[str] = ""
    quantities: ClassVar[tuple[Quantity, ...]] = ()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if vars(cls).get("name"):
            MODELS[cls.name] = cls

    def solve(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        tol: float = 1e-8,
        atol: float | None = None,
        method: str | None = None,
        bootstrap: int | None = None,
        **options: Any,
    ) -> Result:
        """The quantity at the points `at`, with error ≤ tol·|value| + atol. Without `at` a range is chosen.

        A tolerance that is not reached gives a ConvergenceWarning, and `converged` is then False.
        `bootstrap=N` adds a confidence band from N samples, and takes the keywords of `Model.bootstrap`.
        """
        if bootstrap is not None:
            if "samples" in options:
                raise BadKey("samples", "bootstrap is already the number of samples.")
            return self.bootstrap(quantity, at, samples=bootstrap, tol=tol, atol=atol, method=method, **options)
        chosen = self.quantity(quantity)
        for name in ("seed", "confidence", "executor", "workers"):
            if options.get(name) is not None and name not in chosen.options.key_names():
                raise BadKey(name, "goes with bootstrap, which is not given.")
        return _warned(self.ask(chosen, chosen.compute, at, options, tol=tol, atol=atol, method=method))

    def approximate(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        approximation: str | None = None,
        tol: float = 1e-8,
        atol: float | None = None,
        **options: Any,
    ) -> Result:
        """A named approximation, bound or closed form. Its error is that of evaluating the formula."""
        find_formula(self, self.quantity(quantity).name, approximation)
        return _warned(self.solve_quietly(quantity, at, approximation=approximation, tol=tol, atol=atol, **options))

    def solve_quietly(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        approximation: str | None = None,
        tol: float = 1e-8,
        atol: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Result:
        """`solve`, or `approximate` if an approximation is named, without their warning."""
        chosen = self.quantity(quantity)
        if approximation is None:
            return self.ask(chosen, chosen.compute, at, options, tol=tol, atol=atol, method=method)
        if method not in (None, "formula"):
            raise BadKey("method", "an approximation is a formula, and takes no method. Give one or the other.")
        formula = find_formula(self, chosen.name, approximation)
        result = self.ask(formula.restricted(chosen), formula.answer, at, options, tol=tol, atol=atol)
        return replace(result, method=formula.name, options=result.options | {"approximation": approximation})

    def simulate(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        paths: float = 100_000,
        seed: int | None = None,
        threads: int | None = None,
        by_state: bool = True,
        **options: Any,
    ) -> "Simulated":
        """The quantity by Monte Carlo, from `paths` paths for each start. Its error is one standard error.

        A seed gives the same result on any number of threads; all cores are used by default.
        """
        from problems.core.progress import progress
        from problems.simulation.question import Settings

        settings = Settings.checked(paths, seed, threads, by_state)
        return self._simulator()(self, self.quantity(quantity), at, options, settings, progress)

    def _simulator(self) -> Callable[..., "Simulated"]:
        """The function that simulates this kind of model. It is imported late, since numba is slow to load."""
        raise InputError(f"{self.name or type(self).__name__} cannot be simulated.")

    def _draw_paths(self, axes: Any, result: "Simulated") -> str:
        """Draw sample paths beside a simulation, and return their title."""
        axes.set_axis_off()
        return ""

    def _report_plan(self) -> "ReportPlan":
        """The title and the sections of a report."""
        from problems.report.page import DEFAULT_PLAN

        return DEFAULT_PLAN

    def _comparison_points(self, quantity: str, options: dict[str, Any]) -> Array | None:
        """The points at which to compare as a key varies, or None for the quantity's default."""
        return None

    def _varied(self, key: str, value: float) -> "Model":
        """The model with one key set for a comparison, in place of any keys that state the same thing."""
        from problems.studies.comparison import with_number

        return with_number(self, key, value)

    def sweep(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        vary: Mapping[str, Any] | None = None,
        out: str | Path | None = None,
        executor: Any = None,
        workers: int | None = None,
        **settings: Any,
    ) -> "Sweep":
        """The quantity at every combination of `vary={key: values}`. A key may be nested, or an option.

        Rows reach the CSV file `out` as they finish, and a rerun resumes it. `executor` is any Executor, a Dask
        client or a scheduler's address; without one, a long sweep runs on `workers` local processes.
        `settings` are the quantity's options, `tol`, `atol`, and `method` or `approximation`.
        """
        from problems.core.progress import progress
        from problems.studies.executors import Runner
        from problems.studies.grid import Grid
        from problems.studies.sweep import sweep

        runner = Runner(executor, workers)
        return _warned(sweep(Grid(self, quantity, at, vary, settings), out, runner, progress))

    def bootstrap(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        samples: int = 200,
        seed: int | None = None,
        confidence: float | None = None,
        executor: Any = None,
        workers: int | None = None,
        **settings: Any,
    ) -> "Bootstrapped":
        """The result, with a band from `low` to `high` for the noise in the observed sizes; 95% by default.

        A seed gives the same band on any executor. The other keywords are those of `sweep`.
        """
        from problems.core.progress import progress
        from problems.studies.bootstrap import Resampling, bootstrap
        from problems.studies.executors import Runner

        resampling, runner = Resampling(self, samples, seed, confidence), Runner(executor, workers)
        return _warned(bootstrap(resampling, quantity, at, settings, runner, progress))

    def compare(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        vary: Any = None,
        tol: float = 1e-8,
        atol: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """The solution beside every approximation that applies. `vary={key: values}` shows their orders."""
        from problems.studies.comparison import compare

        accuracy = {"tol": tol, "atol": atol, "method": method}
        return compare(self, self.quantity(quantity).name, at, vary, accuracy, options)

    def convergence(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        method: Any = None,
        tol: float = 1e-10,
        **options: Any,
    ) -> ConvergenceStudy:
        """The errors up to the farthest of `at` as one method, a list of them or "all" is refined.

        `options` are the quantity's, and the methods' such as `degree`.
        """
        from problems.studies.convergence import convergence

        return convergence(self, self.quantity(quantity).name, at, method, tol, options)

    def report(self, path: str | Path, **settings: Any) -> Any:
        """Write one self-contained HTML page on the model."""
        from problems.report import write_report

        return write_report(self, path, **settings)

    def _repr_html_(self) -> str:
        from problems.core.model_file import model_html

        return model_html(self)

    @classmethod
    def quantity(cls, name: str | None) -> Quantity:
        """By its name; None stands for the model's first."""
        if name is None:
            return cls.quantities[0]
        known = {quantity.name: quantity for quantity in cls.quantities}
        if not isinstance(name, str) or name not in known:
            raise BadKey("quantity", f"{cls.name or cls.__name__} has no {name!r:.40}. {suggestion(name, known)}")
        return known[name]

    def points(self, quantity: Quantity, at: Any, options: Options) -> Array:
        """`at` checked, or chosen if it is None."""
        with as_input_error():
            if quantity.points:
                return quantity.points.default(self, options) if at is None else quantity.points.check(at)
        if at is not None and np.size(at):
            raise BadKey("at", f"{quantity.name} is one number, and takes no points.")
        return np.empty(0)

    def ask(
        self,
        quantity: Quantity,
        compute: Callable[[Any, Request, Any], Answer],
        at: Any,
        options: dict[str, Any],
        **accuracy: Any,
    ) -> Result:
        """Check a question, have `compute` answer it, and judge the answer. `accuracy` completes the request."""
        start = time.perf_counter()
        checked = quantity.options.from_keys({key: value for key, value in options.items() if value is not None})
        request = Request(self.points(quantity, at, checked), **accuracy)
        with as_input_error():
            answer = compute(self, replace(request, method=None) if request.method in UNSOLVED else request, checked)
        if request.method in UNSOLVED and answer.solver != request.method:
            raise BadKey("method", f"this {quantity.name} does not come by {request.method}, but by {answer.solver}.")
        notes, excess = answer.notes, answer.error_ratio(request.tol)
        point_name = quantity.points.name if quantity.points else None
        if excess > 1:
            notes = (*notes, explain_shortfall(answer, request, point_name))
        has_states = len(answer.values) > 1
        return Result(
            quantity.name,
            request.at,
            answer.values[0],
            answer.errors[0],
            by_state=answer.values[1:] if has_states else None,
            by_state_error=answer.errors[1:] if has_states else None,
            converged=excess <= 1,
            notes=notes,
            model=self.name,
            at_name=point_name,
            options=checked.given_keys(),
            method=method_of(answer.solver),
            solver=answer.solver,
            tol=request.tol,
            seconds=time.perf_counter() - start,
        )


def _warned(result: Judged) -> Judged:
    """The last note of a result that has not converged says why."""
    if not result.converged:
        warnings.warn(result.notes[-1], ConvergenceWarning, stacklevel=3)
    return result
