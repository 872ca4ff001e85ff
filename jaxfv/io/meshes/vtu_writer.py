"""Write a mesh as VTK's unstructured grid, with its groups in arrays of tags."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from jaxfv.io.files import atomically
from jaxfv.io.meshes.element_writers import listed_cells, spatial_points
from jaxfv.io.meshes.groups_out import element_groups, layers, numbered
from jaxfv.io.meshes.tagged_grids import tagged_grids
from jaxfv.io.vtk_xml import write_cells
from jaxfv.mesh import Mesh
from jaxfv.mesh.labels import Marker
from jaxfv.mesh.outlines import polygons, solids

# meshio's names, by dimension and corners. Any other is a polygon.
_KINDS = {(0, 1): "vertex", (1, 2): "line", (2, 3): "triangle", (2, 4): "quad", (3, 4): "tetra"}
_KINDS |= {(3, 5): "pyramid", (3, 6): "wedge", (3, 8): "hexahedron"}


def write_grid(path: Path, mesh: Mesh) -> None:
    """Write the cells, and the faces only if the mesh came with them from VTK.

    VTK counts faces as cells too.
    """
    labels, top = mesh.topology.labels, mesh.dimension
    markers = [each.marker for each in labels.of(top - 1) if each.marker]
    has_faces = labels.format in ("vtu", "vtk") and markers
    if has_faces and (top == 2 or solids(mesh.topology).sizes.all()):
        _write_with_faces(path, mesh, markers[0])
        return
    arrays = {}
    for number, layer in enumerate(layers(numbered(labels.of(top), "VTK", is_valid=bool)), 1):
        name = layer[0].marker.name if layer[0].marker else "cell_tags"
        arrays[name + f"_{number}" * (number > 1)] = tags = np.zeros(mesh.n_cells, int)
        for group in layer:
            tags[group.members] = group.number
    write_cells(path, mesh, arrays)


def _write_with_faces(path: Path, mesh: Mesh, marker: Marker) -> None:
    import meshio

    groups = element_groups(mesh, mesh.topology.labels.format, "VTK")
    groups = numbered([replace(each, marker=marker) for each in groups], "VTK", is_valid=bool)
    cells = polygons(mesh.topology) if mesh.dimension == 2 else listed_cells(mesh)
    (grid,) = tagged_grids(mesh, cells, groups)
    changes = np.diff([grid.dimension, grid.corners.sizes], prepend=-1).any(axis=0)
    runs = [slice(*each) for each in pairwise([*np.flatnonzero(changes), len(grid.corners)])]
    blocks = []
    for run in runs:
        rows = grid.corners.take(run).values.reshape(run.stop - run.start, -1)
        blocks.append((_KINDS.get((grid.dimension[run.start], rows.shape[1]), "polygon"), rows))
    data = {name: [tags[run] for run in runs] for name, (tags, _) in grid.arrays.items()}
    with atomically(path) as temporary:
        meshio.vtu.write(temporary, meshio.Mesh(spatial_points(mesh), blocks, cell_data=data))
