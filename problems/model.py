"""What all models share: their keys, and the questions that they answer.

The studies, the simulator and the report are imported on first use, so that a plain solve starts quickly.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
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
    from problems.report.page import Report, ReportPlan
    from problems.simulation.question import Simulated
    from problems.studies.bootstrap import Bootstrapped
    from problems.studies.comparison import Comparison, Variation
    from problems.studies.sweep import Sweep

Judged = TypeVar("Judged", bound="Result | Sweep")
BOOTSTRAP_KEYWORDS = ("seed", "confidence", "executor", "workers")


class Model(Keys):
    """The base of every model: a set of checked keys, and the questions that can be put to them.

    A model cannot be changed; `replace` gives a copy with other keys. For a model of your own, subclass `RuinModel`.

    Attributes
    ----------
    name : str
        What a model file calls the class. A subclass that sets it is known to `load` once it is imported.
    quantities : tuple
        What the model can compute. The first is the default.
    """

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
        """Compute a quantity to a tolerance, with an estimate of its error.

        Parameters
        ----------
        quantity : str, optional
            Such as "ruin" or "required-capital". By default the model's first.
        at : float or array_like, optional
            The points: capitals, targets or times, as the quantity has it. By default a range is chosen.
        tol : float, default 1e-8
            Relative tolerance: error ≤ tol·|value| + atol at every point and in every state.
        atol : float, optional
            Absolute tolerance. By default 1e-15 for a probability, and 1e-10 with a horizon.
        method : str, optional
            A solver of `ie_solver.solve`. By default one is chosen, and the result's `solver` names it.
        bootstrap : int, optional
            Add a confidence band from so many samples. The keywords of `Model.bootstrap` are then taken too.
        **options : Any
            The quantity's options, such as `horizon`.

        Returns
        -------
        Result
            The values and their errors. With `bootstrap`, it is a `Bootstrapped`.

        Raises
        ------
        InputError
            If an argument is bad, or the model has no such quantity.

        Warns
        -----
        ConvergenceWarning
            If the tolerance is missed. `converged` is then False, and the last of the `notes` says why.

        Examples
        --------
        >>> import problems
        >>> claims = {"dist": "exponential", "mean": 1}
        >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
        >>> model.solve("ruin", at=[0, 10]).value.round(6).tolist()
        [0.8, 0.108268]
        """
        if bootstrap is not None:
            if "samples" in options:
                raise BadKey("samples", "bootstrap is already the number of samples.")
            return self.bootstrap(quantity, at, samples=bootstrap, tol=tol, atol=atol, method=method, **options)
        chosen = self.quantity(quantity)
        for name in BOOTSTRAP_KEYWORDS:
            if options.get(name) is not None and name not in chosen.options.key_names():
                raise BadKey(name, "goes with bootstrap, which is not given.")
        result = self.ask(chosen, chosen.compute, at, options, tol=tol, atol=atol, method=method)
        return _warn_if_missed(result)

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
        """Evaluate a published approximation, bound or closed form.

        Parameters
        ----------
        quantity : str, optional
            As in `solve`.
        at : float or array_like, optional
            As in `solve`.
        approximation : str
            The formula's name. `ie-solver models NAME` lists those of a model.
        tol : float, default 1e-8
            Relative tolerance for evaluating the formula.
        atol : float, optional
            Absolute tolerance for evaluating the formula.
        **options : Any
            The quantity's options.

        Returns
        -------
        Result
            Its `error` is that of evaluating the formula. `compare` shows how good the formula is.

        Raises
        ------
        InputError
            If the name is unknown, or the model does not meet the formula's conditions.

        Warns
        -----
        ConvergenceWarning
            If the formula cannot be evaluated to the tolerance.

        Examples
        --------
        >>> import problems
        >>> claims = {"dist": "exponential", "mean": 1}
        >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
        >>> model.approximate("ruin", at=[10], approximation="lundberg-bound").value.round(6).tolist()
        [0.135335]
        """
        find_formula(self, self.quantity(quantity).name, approximation)  # It refuses a name that is missing.
        result = self.solve_quietly(quantity, at, approximation=approximation, tol=tol, atol=atol, **options)
        return _warn_if_missed(result)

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
    ) -> Simulated:
        """Estimate a quantity by Monte Carlo.

        Parameters
        ----------
        quantity : str, optional
            As in `solve`.
        at : float or array_like, optional
            As in `solve`.
        paths : int, default 100000
            The paths from each start, or a fund's cycles.
        seed : int, optional
            The same seed gives the same result on any number of threads. By default one is drawn.
        threads : int, optional
            By default one for each core.
        by_state : bool, default True
            Also start from each state of the model's chains.
        **options : Any
            The quantity's options.

        Returns
        -------
        Simulated
            Its `error` is one standard error.

        Raises
        ------
        InputError
            If an argument is bad, or the quantity cannot be simulated.

        Warns
        -----
        ConvergenceWarning
            If the bias may be more than twice the standard error.

        Examples
        --------
        >>> import problems
        >>> claims = {"dist": "exponential", "mean": 1}
        >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
        >>> result = model.simulate("ruin", at=[0], paths=10_000, seed=1)
        >>> bool(abs(result.value[0] - 0.8) < 4 * result.error[0])
        True
        """
        from problems.core.progress import progress
        from problems.simulation.question import SimulationSettings

        settings = SimulationSettings.checked(paths, seed, threads, by_state)
        simulate = self._simulator()
        return simulate(self, self.quantity(quantity), at, options, settings, progress)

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
    ) -> Sweep:
        """Compute a quantity at every combination of some keys' values.

        Parameters
        ----------
        quantity : str, optional
            As in `solve`.
        at : float or array_like, optional
            As in `solve`.
        vary : mapping
            From each key to its values. A key may be nested, such as "claim_size.limit", or an option.
        out : str or Path, optional
            A CSV file that gets each row as it finishes. A rerun resumes it.
        executor : Executor or dask.distributed.Client or str, optional
            Where the solves run; a string is the address of a Dask scheduler.
        workers : int, optional
            Without an executor, the local processes of a long sweep. By default one for each core.
        **settings : Any
            The quantity's options, `tol`, `atol`, and `method` or `approximation`.

        Returns
        -------
        Sweep
            A point that fails has its reason there, and does not stop the others.

        Raises
        ------
        InputError
            If an argument is bad, or `out` holds another sweep.

        Warns
        -----
        ConvergenceWarning
            If any point fails or misses the tolerance.

        Examples
        --------
        >>> import problems
        >>> claims = {"dist": "exponential", "mean": 1}
        >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
        >>> model.sweep("ruin", at=[0], vary={"loading": [0.25, 1]}, workers=1).value.round(6).tolist()
        [[0.8], [0.5]]
        """
        from problems.core.progress import progress
        from problems.studies.executors import Runner
        from problems.studies.sweep import Grid, sweep

        runner = Runner(executor, workers)
        grid = Grid(self, quantity, at, vary, settings)
        return _warn_if_missed(sweep(grid, out, runner, progress))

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
    ) -> Bootstrapped:
        """Compute a quantity with a confidence band for the noise in the observed sizes, by the percentile bootstrap.

        Parameters
        ----------
        quantity : str, optional
            As in `solve`.
        at : float or array_like, optional
            As in `solve`.
        samples : int, default 200
            How often the observations are resampled.
        seed : int, optional
            The same seed gives the same band on any executor. By default one is drawn.
        confidence : float, optional
            The band's level; 0.95 by default.
        executor : Executor or dask.distributed.Client or str, optional
            As in `sweep`.
        workers : int, optional
            As in `sweep`.
        **settings : Any
            As in `sweep`.

        Returns
        -------
        Bootstrapped
            The result for the data as observed, with the band from `low` to `high`.

        Raises
        ------
        InputError
            If an argument is bad, or the model has no observed sizes.

        Warns
        -----
        ConvergenceWarning
            If the result or its band misses the tolerance.
        """
        from problems.core.progress import progress
        from problems.studies.bootstrap import Resampling, bootstrap
        from problems.studies.executors import Runner

        resampling = Resampling(self, samples, seed, confidence)
        runner = Runner(executor, workers)
        return _warn_if_missed(bootstrap(resampling, quantity, at, settings, runner, progress))

    def compare(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        vary: Mapping[str, Any] | None = None,
        tol: float = 1e-8,
        atol: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Comparison | Variation:
        """Set the solution beside every approximation that applies.

        Parameters
        ----------
        quantity : str, optional
            As in `solve`.
        at : float or array_like, optional
            As in `solve`.
        vary : mapping, optional
            One key and its values, such as `{"loading": [0.5, 0.1]}`, to show the order at which the errors fall.
        tol : float, default 1e-8
            As in `solve`.
        atol : float, optional
            As in `solve`.
        method : str, optional
            As in `solve`.
        **options : Any
            The quantity's options.

        Returns
        -------
        Comparison or Variation
            The second with `vary`.

        Raises
        ------
        InputError
            If an argument is bad, or the model has no approximation of the quantity.

        Warns
        -----
        ConvergenceWarning
            If the solution misses the tolerance.

        Examples
        --------
        >>> import problems
        >>> claims = {"dist": "exponential", "mean": 1}
        >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
        >>> model.compare("ruin", at=[10]).relative_errors["lundberg-bound"].round(6).tolist()
        [0.25]
        """
        from problems.studies.comparison import compare

        accuracy = {"tol": tol, "atol": atol, "method": method}
        return compare(self, self.quantity(quantity).name, at, vary, accuracy, options)

    def convergence(
        self,
        quantity: str | None = None,
        at: Any = None,
        *,
        method: str | Sequence[str] | None = None,
        tol: float = 1e-10,
        **options: Any,
    ) -> ConvergenceStudy:
        """Refine one method or several, and measure the true error at each level.

        Parameters
        ----------
        quantity : str, optional
            One that is the solution of an equation. By default the model's first.
        at : float or array_like, optional
            The errors are the largest up to the farthest of these points.
        method : str or sequence of str, optional
            "galerkin" by default, another of the four general methods, a list of them, or "all".
        tol : float, default 1e-10
            A study ends when the true error is below this, or a level is slow.
        **options : Any
            The quantity's options, and the methods', such as `degree`.

        Returns
        -------
        ConvergenceStudy
            The unknowns, time, errors and observed order of each level.

        Raises
        ------
        InputError
            If an argument is bad, or the quantity is not the solution of one equation.
        """
        from problems.studies.convergence import convergence

        return convergence(self, self.quantity(quantity).name, at, method, tol, options)

    def report(self, path: str | Path, **settings: Any) -> Report:
        """Write one self-contained HTML page on the model, whole or not at all.

        Parameters
        ----------
        path : str or Path
            The file, which must end in ".html".
        **settings : Any
            Any of `at`, `horizon`, `target`, `tol`, `paths`, `seed` and `title`. The others are chosen from the model.

        Returns
        -------
        Report
            The path, and the cautions that the page holds.

        Raises
        ------
        InputError
            If a setting is bad, or the file cannot be written.

        Warns
        -----
        ConvergenceWarning
            If the main result misses its tolerance. The page says so too.
        """
        from problems.report import write_report

        return write_report(self, path, **settings)

    def _repr_html_(self) -> str:
        from problems.core.model_file import model_html

        return model_html(self)

    # From a question to its result.

    @classmethod
    def quantity(cls, name: str | None) -> Quantity:
        """The definition of a quantity, by its name. None stands for the model's first."""
        if name is None:
            return cls.quantities[0]
        known = {quantity.name: quantity for quantity in cls.quantities}
        if not isinstance(name, str) or name not in known:
            raise BadKey("quantity", f"{cls.name or cls.__name__} has no {name!r:.40}. {suggestion(name, known)}")
        return known[name]

    def points(self, quantity: Quantity, at: Any, options: Options) -> Array:
        """`at` checked, or chosen if it is None. A quantity that is one number has no points."""
        if quantity.points:
            with as_input_error():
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
        """Check a question, have it answered, and judge the answer.

        Parameters
        ----------
        quantity : Quantity
            It says what the points and the options may be.
        compute : callable
            Takes the model, the request and the checked options: the quantity's own function, or a formula's.
        at : array_like or None
            The points as the user gave them.
        options : dict
            The options as the user gave them.
        **accuracy : Any
            `tol`, `atol` and `method`.
        """
        start = time.perf_counter()
        given = {key: value for key, value in options.items() if value is not None}
        checked = quantity.options.from_keys(given)
        request = Request(self.points(quantity, at, checked), **accuracy)

        # A result's `solver` is accepted as `method`, even where it names no solver of the engine.
        names_no_solver = request.method in UNSOLVED
        with as_input_error():
            answer = compute(self, replace(request, method=None) if names_no_solver else request, checked)
        if names_no_solver and answer.solver != request.method:
            raise BadKey("method", f"this {quantity.name} does not come by {request.method}, but by {answer.solver}.")

        point_name = quantity.points.name if quantity.points else None
        converged = answer.error_ratio(request.tol) <= 1
        notes = answer.notes if converged else (*answer.notes, explain_shortfall(answer, request, point_name))
        has_states = len(answer.values) > 1
        return Result(
            quantity.name,
            request.at,
            answer.values[0],
            answer.errors[0],
            by_state=answer.values[1:] if has_states else None,
            by_state_error=answer.errors[1:] if has_states else None,
            converged=converged,
            notes=notes,
            model=self.name,
            at_name=point_name,
            options=checked.given_keys(),
            method=method_of(answer.solver),
            solver=answer.solver,
            tol=request.tol,
            seconds=time.perf_counter() - start,
        )

    # What a family of models supplies. No key can begin with an underscore, so these names collide with none.

    def _simulator(self) -> Callable[..., Simulated]:
        """The function that simulates this family. It is imported late, since numba is slow to load."""
        raise InputError(f"{self.name or type(self).__name__} cannot be simulated.")

    def _draw_paths(self, axes: Any, result: Simulated) -> str:
        """Draw sample paths beside a simulation, and return their title."""
        axes.set_axis_off()
        return ""

    def _report_plan(self) -> ReportPlan:
        """The title and the sections of a report."""
        from problems.report.page import DEFAULT_PLAN

        return DEFAULT_PLAN

    def _comparison_points(self, quantity: str, options: dict[str, Any]) -> Array | None:
        """The points at which to compare as a key varies, or None for the quantity's default."""
        return None

    def _varied(self, key: str, value: float) -> Model:
        """The model with one key set for a comparison, in place of any keys that state the same thing."""
        from problems.studies.comparison import with_number

        return with_number(self, key, value)


def _warn_if_missed(result: Judged) -> Judged:
    """The last note of a result that has not converged says why."""
    if not result.converged:
        warnings.warn(result.notes[-1], ConvergenceWarning, stacklevel=3)
    return result
