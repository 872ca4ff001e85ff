"""VTK's XML format for unstructured grids, which ParaView opens."""

import base64
import zlib
from collections.abc import Mapping
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxfv.errors import InputError
from jaxfv.flow import Flow
from jaxfv.io.files import FilePath, atomically
from jaxfv.mesh import Mesh
from jaxfv.mesh.outlines import cell_faces, cell_points, polygons

_TRIANGLE, _POLYGON, _QUAD, _POLYHEDRON = 5, 7, 9, 42  # VTK's numbers for the kinds of cell
_TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}


def write_vtu(path: FilePath, flow: Flow, fields: Mapping[str, ArrayLike] | None = None) -> None:
    """Write a flow's cell values, and any further `fields` with one row per cell."""
    mesh, cells = flow.mesh, flow.cells
    data: dict[str, ArrayLike] = {**flow.state.by_name(), **(fields or {})}
    if flow.problem.free_surface is not None:
        data = {"density": cells.density, "viscosity": cells.viscosity} | data

    root = ElementTree.Element(
        "VTKFile",
        type="UnstructuredGrid",
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
        compressor="vtkZLibDataCompressor",
    )
    piece = ElementTree.SubElement(
        ElementTree.SubElement(root, "UnstructuredGrid"),
        "Piece",
        NumberOfPoints=str(len(mesh.points)),
        NumberOfCells=str(mesh.n_cells),
    )
    sections = {
        "Points": {"Points": _padded(np.asarray(mesh.points))},
        "Cells": _cell_arrays(mesh),
        "CellData": {name: _cell_values(name, values, mesh) for name, values in data.items()},
    }
    for tag, arrays in sections.items():
        section = ElementTree.SubElement(piece, tag)
        section.extend([_data_array(name, values) for name, values in arrays.items()])
    ElementTree.indent(root)
    with atomically(path) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)


def _cell_arrays(mesh: Mesh) -> dict[str, NDArray]:
    if mesh.dimension == 2:
        cells = polygons(mesh.topology)
        kinds = np.select([cells.sizes == 3, cells.sizes == 4], [_TRIANGLE, _QUAD], _POLYGON)
        return {
            "connectivity": cells.values,
            "offsets": np.cumsum(cells.sizes),
            "types": kinds.astype(np.uint8),
        }
    faces, cells = cell_faces(mesh.topology)
    corners = cell_points(mesh.topology)
    # For each cell: its number of faces, then for each face its number of points and the points.
    stream = np.insert(faces.values, faces.starts, faces.sizes)
    lengths = np.add.reduceat(faces.sizes + 1, cells.starts)
    return {
        "connectivity": corners.values,
        "offsets": np.cumsum(corners.sizes),
        "types": np.full(mesh.n_cells, _POLYHEDRON, np.uint8),
        "faces": np.insert(stream, np.cumsum(lengths) - lengths, cells.sizes),
        "faceoffsets": np.cumsum(lengths + 1),
    }


def _cell_values(name: str, values: ArrayLike, mesh: Mesh) -> NDArray:
    array = np.asarray(values, dtype=float)
    if array.shape[:1] != (mesh.n_cells,):
        raise InputError(f"Field {name!r} has shape {array.shape}, not {mesh.n_cells} rows.")
    return _padded(array) if array.shape[1:] == (2,) else array.reshape(mesh.n_cells, -1)


def _padded(vectors: NDArray) -> NDArray:
    """VTK's vectors have three components."""
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _data_array(name: str, values: NDArray) -> ElementTree.Element:
    vtk_type, dtype = _TYPES[values.dtype.kind]
    element = ElementTree.Element("DataArray", type=vtk_type, Name=name, format="binary")
    if values.ndim == 2:
        element.set("NumberOfComponents", str(values.shape[1]))
    raw = values.astype(dtype).tobytes()
    packed = zlib.compress(raw)
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8")  # one block, and its sizes
    element.text = (base64.b64encode(header.tobytes()) + base64.b64encode(packed)).decode()
    return element
