"""A problem's functions, with the values that they close over made explicit."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import jax
import numpy as np
from jax.tree_util import KeyPath, Partial

from jaxfv.model.problem import NON_LOCAL, Local, Problem
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import in_double
from jaxfv.support.tracing.kept_code import KeptCode
from jaxfv.support.tracing.recording import (
    Recorded,
    Snapshot,
    Source,
    is_plain,
    record,
    recorded_for,
    snapshot_in,
)

# A problem, or its discretisation, which has its gravity, sources and scalars under the same names.
Stated = TypeVar("Stated", bound=Any)


def with_explicit_closures(problem: Problem) -> Problem:
    """The problem as a solve reads it, and as its flow keeps it.

    Traced values that a function closes over become pytree leaves, since a flow can carry only its
    leaves out of a JAX transformation. Concrete values are read at once, since a loop variable may
    have changed by the time that the flow's forces are computed.
    """

    def explicit(path: KeyPath, function: Any) -> Any:
        if snapshot := snapshot_in(function):
            function = Partial(snapshot.function)
        what = f"The function at problem{jax.tree_util.keystr(path)}"
        recorded = record(function, _example_argument(problem, path), what, widen=_is_source(path))
        if {*map(id, recorded.variables)} - {*map(id, jax.tree.leaves(function))}:
            return recorded
        if is_plain(function) and not is_formula(function):
            return Partial(Snapshot(function.func, recorded))
        return function

    return _map_functions(explicit, in_double(problem))


def is_formula(function: Any) -> bool:
    """Whether a problem's function is a formula from a case file, which closes over nothing."""
    return is_plain(function) and getattr(function.func, "is_immutable", False)


def with_recorded_sources(problem: Stated) -> Stated:
    """The problem for compiled code: in float64, and with its sources as traced programs.

    A Python function would be part of the key of `jit`'s cache, so each new one would recompile.
    """

    def recorded(path: KeyPath, function: Any) -> Any:
        if not _is_source(path) or isinstance(function, Source):
            return function
        cell = _example_argument(problem, path)
        if not (known := recorded_for(function, cell)):
            try:
                known = record(function, cell, "It", widen=True, with_leaves=True)
            except InputError:  # raised again if the source is evaluated, which it may not be
                return function
        programs.append(known.program)
        return known

    def kept(path: KeyPath, function: Any) -> Any:
        is_recorded = _is_source(path) and isinstance(function, Recorded)
        return Source(function, KeptCode(tuple(programs))) if is_recorded else function

    programs: list[Any] = []
    problem = _map_functions(recorded, in_double(problem))
    return _map_functions(kept, problem) if programs else problem


def _map_functions(change: Callable[[KeyPath, Any], Any], problem: Stated) -> Stated:
    def changed(path: KeyPath, node: Any) -> Any:
        return change(path, node) if _is_function(path, node) else node

    return jax.tree.map_with_path(changed, problem, is_leaf=_is_function, is_leaf_takes_path=True)


def _is_function(path: KeyPath, node: Any) -> bool:
    """Whether this node is a user's function. Schemes are callable too, but do not count."""
    return callable(node) and not any(getattr(key, "name", "").startswith("scheme") for key in path)


def _is_source(path: KeyPath) -> bool:
    """Whether the function at this path takes a `Local`, and not a position."""
    name = getattr(path[-1], "name", "")
    return name in ("source", "production_multiplier") and path[0].name != "boundaries"


def _example_argument(problem: Problem, path: KeyPath) -> Any:
    """An example argument for the function at this path: a `Local`, or a position."""
    return _example_cell(problem) if _is_source(path) else np.ones(problem.mesh.dimension)


def _example_cell(problem: Problem) -> Local:
    ones: Any = [np.ones([problem.gravity.shape[-1]] * rank) for rank in range(3)]
    one, vector, tensor = ones
    scalars = dict.fromkeys(problem.scalars, one)
    return Local(vector, vector, one, one, one, one, scalars, tensor, one, one)


def non_local_reads(problem: Problem, *functions: Any) -> list[str]:
    """The names in `NON_LOCAL` that these functions of a `Local` read. Constants are skipped."""
    cell, used = _example_cell(problem), set[str]()
    for function in filter(callable, functions):
        function = function.function if isinstance(function, Source) else function
        with suppress(InputError):  # it is raised again where the function is needed
            known = recorded_for(function, cell) or record(function, cell, "It", widen=False)
            paths = enumerate(jax.tree.leaves_with_path(cell))
            used |= {path[0].name for i, (path, _) in paths if known.program.reads(i)}
    return [name for name in NON_LOCAL if name in used]


def sources_of(problem: Problem) -> list[Any]:
    """The momentum source and each scalar's source, whether functions, constants or None."""
    return [problem.source, *(scalar.source for scalar in problem.scalars.values())]
