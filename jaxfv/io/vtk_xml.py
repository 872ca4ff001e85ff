"""VTK's XML format for unstructured grids: cells of any kind, with compressed arrays."""

import base64
import zlib
from collections.abc import Mapping
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxfv.io.files import FilePath, atomically
from jaxfv.mesh import Mesh
from jaxfv.mesh.outlines import cell_faces, cell_points, polygons, solids
from jaxfv.mesh.ragged import Ragged
from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError
from jaxfv.support.threads import in_parallel

# VTK's cell types, by the number of corners. Prisms are written as polyhedra, since VTK's releases
# disagree on the order of their points.
_FLAT, _POLYGON = {2: 3, 3: 5, 4: 9}, 7
_SOLID, _POLYHEDRON = {4: 10, 5: 14, 8: 12}, 42
_TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}

Fields = Mapping[str, ArrayLike]


def write_cells(path: FilePath, mesh: Mesh, fields: Fields) -> None:
    """Write a mesh, with fields that have one row per cell."""
    cells = flat_cells(polygons(mesh.topology)) if mesh.dimension == 2 else _solid(mesh)
    write_grid(path, np.asarray(mesh.points), cells, fields)


def write_grid(
    path: FilePath,
    points: Floats,
    cells: dict[str, NDArray],
    fields: Fields,
    on_points: dict[str, Floats] | None = None,
) -> None:
    count = len(cells["types"])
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
        NumberOfPoints=str(len(points)),
        NumberOfCells=str(count),
    )
    sections = {
        "Points": {"Points": _padded(points)},
        "Cells": cells,
        "CellData": {name: cell_values(name, values, count) for name, values in fields.items()},
    }
    if on_points:
        sections["PointData"] = on_points
    named = [pair for arrays in sections.values() for pair in arrays.items()]
    size = sum(values.size for _, values in named)
    packed = iter(in_parallel(lambda pair: _data_array(*pair), named, size))
    for tag, arrays in sections.items():
        ElementTree.SubElement(piece, tag).extend([next(packed) for _ in arrays])
    ElementTree.indent(root)
    with atomically(path) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)


def _listed(cells: Ragged, kinds: Mapping[int, int], other: int) -> dict[str, NDArray]:
    types = np.array([kinds.get(size, other) for size in range(cells.sizes.max() + 1)], np.uint8)
    return {
        "connectivity": cells.values,
        "offsets": np.cumsum(cells.sizes),
        "types": types[cells.sizes],
    }


def flat_cells(cells: Ragged) -> dict[str, NDArray]:
    return _listed(cells, _FLAT, _POLYGON)


def _solid(mesh: Mesh) -> dict[str, NDArray]:
    corners = solids(mesh.topology)
    if np.isin(corners.sizes, list(_SOLID)).all():
        return _listed(corners, _SOLID, _POLYHEDRON)
    faces, cells = cell_faces(mesh.topology)
    # For each cell: its number of faces, then for each face its number of points and the points.
    stream = np.insert(faces.values, faces.starts, faces.sizes)
    lengths = np.add.reduceat(faces.sizes + 1, cells.starts)
    return _listed(cell_points(mesh.topology), {}, _POLYHEDRON) | {
        "faces": np.insert(stream, np.cumsum(lengths) - lengths, cells.sizes),
        "faceoffsets": np.cumsum(lengths + 1),
    }


def cell_values(name: str, values: ArrayLike, count: int) -> NDArray:
    array = np.asarray(values, dtype=float)
    if array.shape[:1] != (count,):
        raise InputError(f"Field {name!r} has shape {array.shape}, not {count} rows.")
    return _padded(array) if array.shape[1:] == (2,) else array.reshape(count, -1)


def _padded(vectors: NDArray) -> NDArray:
    """VTK's vectors have three components."""
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _data_array(name: str, values: NDArray) -> ElementTree.Element:
    vtk_type, dtype = _TYPES[values.dtype.kind]
    element = ElementTree.Element("DataArray", type=vtk_type, Name=name, format="binary")
    if values.ndim == 2:
        element.set("NumberOfComponents", str(values.shape[1]))
    raw = values.astype(dtype).tobytes()
    # zlib's search for repeated strings takes most of the time, and finds almost none in floats.
    packer = zlib.compressobj(
        1, strategy=zlib.Z_RLE if values.dtype.kind == "f" else zlib.Z_FILTERED
    )
    packed = packer.compress(raw) + packer.flush()
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8")  # one block, and its sizes
    element.text = (base64.b64encode(header.tobytes()) + base64.b64encode(packed)).decode()
    return element
