"""The mesh of a case file that names a generator, fitted to the case's stream where need be."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxfv.cases.foil_mesh import Tank, unbounded_foil
from jaxfv.cases.generators import GENERATORS
from jaxfv.cases.hull_mesh import wigley_hull
from jaxfv.cases.o_grid import Contour
from jaxfv.cases.sections import is_naca, naca
from jaxfv.cases.stream import Stream
from jaxfv.io.expressions import Expression, position_names
from jaxfv.io.schema import CaseTables
from jaxfv.io.sections import read_section
from jaxfv.mesh import Mesh
from jaxfv.support.errors import InputError, place


def generated(tables: CaseTables, cells: int, resolve: Callable[[str], Path]) -> Mesh:
    """The scaled mesh. `resolve` finds a file that the case file names."""
    table, name = tables.mesh, str(tables.mesh.generator)
    if name in GENERATORS:
        mesh = GENERATORS[name](cells)
        return mesh.with_points(table.scale * np.asarray(mesh.points))
    if name == "hydrofoil":
        mesh = _foil(tables, cells, resolve)
    else:
        mesh = wigley_hull(cells, _stream(tables, 3), table.y_plus or 50.0)
    points = table.scale * np.asarray(mesh.points)
    points[:, -1] += 0 if tables.free_surface is None else tables.free_surface.level
    return mesh.with_points(points)


def _foil(tables: CaseTables, cells: int, resolve: Callable[[str], Path]) -> Mesh:
    table, name = tables.mesh, str(tables.mesh.section)
    section = naca(name) if is_naca(name) else read_section(resolve(name))
    stream, wall, y_plus = _stream(tables, 2), Contour.of(section, table.angle), table.y_plus or 1.0
    if tables.free_surface is None:
        if table.depth is not None or table.floor is not None:
            raise InputError("a depth or a floor needs a [free_surface] table.")
        return unbounded_foil(cells, stream, wall, y_plus)
    if table.depth is None:
        raise InputError("under a free surface, the foil needs a 'depth', in chords.")
    return Tank(stream, wall, y_plus, table.depth, table.floor).mesh(cells)


def _stream(tables: CaseTables, dimension: int) -> Stream:
    """The case's stream, with the mesh's `scale` as the body's length."""
    inflows = [each for each in tables.boundary.values() if each.type in ("inlet", "farfield")]
    parts = inflows[0].velocity if inflows else None
    velocity, length = np.zeros(dimension), tables.mesh.scale
    if parts and not any(isinstance(part, list) for part in parts):
        formula = Expression(tuple(map(str, parts)), position_names(dimension))
        velocity = np.asarray(formula(np.zeros(dimension)))
    speed = float(np.linalg.norm(velocity))
    if not 0 < speed < np.inf:
        raise InputError(
            "this generator sizes its cells by the speed of an inlet or a far field. Give one a "
            "velocity, as numbers or formulas, that is finite and not zero at the origin."
        )
    if velocity[0] <= 0:
        raise InputError(f"this generator needs a stream along +x, not {place(velocity)}.")
    reynolds = speed * length * tables.fluid.density / tables.fluid.viscosity
    if (surface := tables.free_surface) is None:
        return Stream(reynolds)
    *sideways, gravity = tables.forces.gravity or [0]
    if any(sideways) or not gravity < 0:
        raise InputError(
            f"this generator needs a gravity that points along -{'xyz'[dimension - 1]}."
        )
    return Stream(reynolds, speed / np.sqrt(-gravity * length), (surface.damping or 0) / length)
