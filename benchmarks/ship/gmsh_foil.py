"""Duncan's foil in SI units on Gmsh's triangles, with quadrilaterals in the boundary layer only.

No line of the mesh follows the calm-water level.
"""

from pathlib import Path

import numpy as np

from jaxfv.cases.sections import naca

CHORD, SPEED, GRAVITY = 0.203, 0.8, 9.81  # m, m/s, m/s^2
# In chords: the mid-chord's depth, and the tank's sides.
_DEPTH, _INLET, _OUTLET, _BOTTOM, _TOP = 1.034, -4.0, 11.0, -1.896, 1.0


def gmsh_foil(folder: Path, size: float = 0.042) -> Path:
    """Write the mesh and its case file, and return that. `size` is the waves' cells', in chords."""
    import gmsh

    def wanted(dimension: int, tag: int, x: float, y: float, z: float, default: float) -> float:
        waves = size * (1 + 0.5 * max(x - 7, 0)) + 0.3 * max(abs(y) - 0.08, 0)
        ends = np.abs(wall[[0, len(wall) // 2]] - complex(x, y)).min()
        return min(
            waves, 0.15 * size + 0.2 * ends, 0.6 * size + 0.2 * np.abs(wall - complex(x, y)).min()
        )

    wall = (naca("0012")[::4] @ [1, 1j] - 0.5) * np.exp(-1j * np.radians(5)) - 1j * _DEPTH
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        geo, field = gmsh.model.geo, gmsh.model.mesh.field
        points = [geo.addPoint(each.real, each.imag, 0) for each in wall[:-1]]
        foil = geo.addSpline([*points, points[0]])
        box = [(_INLET, _BOTTOM), (_OUTLET, _BOTTOM), (_OUTLET, _TOP), (_INLET, _TOP)]
        corners = [geo.addPoint(x, y, 0) for x, y in box]
        sides = [geo.addLine(corners[i - 1], corners[i]) for i in range(4)]
        fluid = geo.addPlaneSurface([geo.addCurveLoop(sides), geo.addCurveLoop([foil])])
        geo.synchronize()
        for name, curve in zip(
            ["inlet", "bottom", "outlet", "top", "foil"], [*sides, foil], strict=True
        ):
            gmsh.model.addPhysicalGroup(1, [curve], name=name)
        gmsh.model.addPhysicalGroup(2, [fluid], name="fluid")
        field.add("BoundaryLayer", 1)
        field.setNumbers(1, "CurvesList", [foil])
        field.setNumbers(1, "FanPointsList", [points[0]])
        for key, value in {"Size": 3e-4, "Ratio": 1.3, "Thickness": 0.03, "Quads": 1}.items():
            field.setNumber(1, key, value)
        field.setAsBoundaryLayer(1)
        gmsh.model.mesh.setSizeCallback(wanted)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(folder / "foil.msh"))
    finally:
        gmsh.finalize()
    (case := folder / "case.toml").write_text(_CASE)
    return case


_CASE = f"""[mesh]
file = "foil.msh"
scale = {CHORD}

[fluid]
density = 998.2
viscosity = 1.002e-3

[free_surface]
level = 0.0
above = {{ density = 1.2, viscosity = 1.8e-5 }}
damping = 0.8

[forces]
gravity = [0, {-GRAVITY}]

[turbulence]
model = "spalart-allmaras"

[schemes]
concentration = "bounded-quick"

[boundary]
inlet = {{ type = "inlet", velocity = [{SPEED}, 0] }}
outlet = {{ type = "outlet" }}
bottom = {{ type = "slip" }}
top = {{ type = "slip" }}
foil = {{ type = "wall" }}

[objective]
type = "force"
patches = ["foil"]
direction = [1, 0]
reference = {998.2 * SPEED**2 * CHORD / 2:.6g}
"""
