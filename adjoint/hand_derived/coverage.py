"""Checks, before anything is solved, that the hand derivation covers an objective and a problem."""

from typing import NoReturn

import numpy as np

from adjoint.objectives import Force, Moment, Objective, PowerLoss, SurfaceIntegral, VolumeIntegral
from jaxfv import HRIC, BoundedQUICK, InputError, Problem, Upwind, VanAlbada, Wall
from jaxfv.model import Kind, non_local_reads, patches_with, sources_of
from jaxfv.support import ranks


def check_covered(problem: Problem, objective: Objective, design: tuple[str, ...]) -> None:
    """Raise an `InputError` that names the first thing that the derivation does not cover."""
    ranks.refuse("A hand-derived adjoint", "Use the discrete adjoint")
    fault = _uncovered_objective(problem, objective, design) or _uncovered_problem(problem, design)
    if fault:
        refuse(fault)


def refuse(fault: str) -> NoReturn:
    raise InputError(f"The hand-derived adjoint does not cover {fault}. Use the discrete adjoint.")


def _uncovered_objective(problem: Problem, objective: Objective, design: tuple[str, ...]) -> str:
    match objective:
        case Force() | Moment():
            for name in objective.patches:
                if name in problem.boundaries and name not in patches_with(problem, Wall):
                    return f"a force or moment on {name!r}, which is not a wall"
        case SurfaceIntegral() | PowerLoss():
            for name in sorted(set(objective.surface(problem)) & set(design)):
                return f"a surface integral over the design wall {name!r}"
        case VolumeIntegral():
            for name in non_local_reads(problem, objective.integrand):
                return f"an integrand that reads the {name}"
        case _:
            return (
                "objectives other than Force, Moment, PowerLoss, SurfaceIntegral and VolumeIntegral"
            )
    return ""


def _uncovered_problem(problem: Problem, design: tuple[str, ...]) -> str:
    surface, scheme = problem.free_surface, problem.schemes.concentration
    if surface is not None and surface.frozen:
        return "a frozen free surface"
    if surface is not None and not isinstance(scheme, HRIC | VanAlbada | BoundedQUICK | Upwind):
        return f"the concentration scheme {type(scheme).__name__}"
    for name in non_local_reads(problem, *sources_of(problem)):
        return f"a source that reads the {name}"
    for patch in design:
        wall = problem.boundaries[patch]
        if not isinstance(wall, Kind):
            return f"a condition of your own on the design patch {patch!r}"
        if not isinstance(wall, Wall):
            return f"the design patch {patch!r}, which is not a wall"
        if wall.velocity is not None and (callable(wall.velocity) or np.any(wall.velocity)):
            return f"the moving design wall {patch!r}"
        for name, scalar in problem.scalars.items():
            value, flux = scalar.values.get(patch, 0.0), scalar.fluxes.get(patch, 0.0)
            if callable(value) or np.ndim(value) or callable(flux) or np.any(flux):
                return f"a flux or a varying value of {name!r} on the design wall {patch!r}"
    return ""
