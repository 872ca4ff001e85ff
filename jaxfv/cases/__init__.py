"""Built-in cases: ordinary case files, and the generators of their meshes.

generators                 the generators that need only a number of cells, by name
ring_mesh, wall_resolved   their meshes round a body, and those for a turbulent boundary layer
foil_mesh, hull_mesh       the hydrofoil's and the Wigley hull's meshes, fitted to a stream
stream                     that stream's Reynolds and Froude numbers, and its first cell
sections, o_grid           NACA sections, and the O-grid round any section
spacing                    graded grid lines, and the resolution for a number of cells
options.txt                the optional tables that a new case file lists
"""

from pathlib import Path


def built_in() -> dict[str, Path]:
    """The case files that ship with jaxfv, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
