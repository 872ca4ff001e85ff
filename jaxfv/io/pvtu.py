"""Writing a field in pieces, one from each MPI rank, with a PVTU file that opens them as one.

The pieces go to a new folder, and the PVTU file is replaced when all are whole. Only then is the
earlier folder removed. So a failure at any time leaves a complete result.
"""

import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxfv.io.files import FilePath, atomically
from jaxfv.io.vtk_xml import Fields, cell_values, write_cells
from jaxfv.mesh import Mesh, Topology
from jaxfv.mesh.division import cell_ranks, is_divided
from jaxfv.mesh.part import Cutter, part_of
from jaxfv.support.arrays import Floats
from jaxfv.support.ranks import agreed, from_all, on_each, rank, rank_count

_TOKEN = 8  # hexadecimal digits in the name of the pieces' folder


def write_pieces(path: FilePath, mesh: Mesh, fields: Fields) -> None:
    """Write a mesh with its cell fields. If it is not divided, there is one piece."""
    path, topology = Path(path).absolute(), mesh.topology
    arrays = {name: cell_values(name, values, mesh.n_cells) for name, values in fields.items()}
    if not is_divided(mesh):
        folder = _new_folder(path)
        with _removed_on_failure(folder):
            write_cells(folder / "0.vtu", mesh, arrays)
            _publish(path, folder, arrays, 1)
        return
    ranks, cutter = (
        cell_ranks(mesh),
        Cutter(topology.owner, topology.neighbour, topology.cell_graph),
    )

    def piece(number: int) -> tuple[Any, ...]:
        cells = np.flatnonzero(ranks == number)
        part, points = part_of(topology, cutter.selection(cells))
        own = {name: values[cells] for name, values in arrays.items()}
        return str(path), np.asarray(mesh.points)[points], part.topology, own

    on_each(_write, piece)


def _write(name: str, points: Floats, topology: Topology, arrays: dict[str, NDArray]) -> None:
    path = Path(name)
    with agreed():
        own = None if rank() else str(_new_folder(path))
    folder = Path(from_all(own)[0])
    with _removed_on_failure(folder):
        with agreed():
            write_cells(folder / f"{rank()}.vtu", Mesh(jnp.asarray(points), topology), arrays)
        if rank() == 0:
            _publish(path, folder, arrays, rank_count())


@contextmanager
def _removed_on_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except Exception:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _new_folder(path: Path) -> Path:
    folder = path.with_name(f"{path.stem}-{uuid.uuid4().hex[:_TOKEN]}")
    folder.mkdir()
    return folder


def _publish(path: Path, folder: Path, arrays: dict[str, NDArray], pieces: int) -> None:
    earlier = _folders_of(path)
    root = ElementTree.Element("VTKFile", type="PUnstructuredGrid", version="1.0")
    grid = ElementTree.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    widths = {name: values.shape[1] for name, values in arrays.items()}
    for tag, columns in ("PPoints", {"Points": 3}), ("PCellData", widths):
        section = ElementTree.SubElement(grid, tag)
        for name, width in columns.items():
            kind = {"type": "Float64", "Name": name, "NumberOfComponents": str(width)}
            ElementTree.SubElement(section, "PDataArray", kind)
    for number in range(pieces):
        ElementTree.SubElement(grid, "Piece", Source=f"{folder.name}/{number}.vtu")
    ElementTree.indent(root)
    with atomically(path) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
    for each in earlier:
        shutil.rmtree(each, ignore_errors=True)


def _folders_of(path: Path) -> set[Path]:
    """The folders that we made for an existing PVTU file, and that it still names."""
    try:
        sources = [each.get("Source", "") for each in ElementTree.parse(path).iter("Piece")]
    except (OSError, ElementTree.ParseError):
        return set()
    ours = re.compile(rf"({re.escape(path.stem)}-[0-9a-f]{{{_TOKEN}}})/\d+\.vtu")
    return {path.with_name(found[1]) for found in map(ours.fullmatch, sources) if found}
