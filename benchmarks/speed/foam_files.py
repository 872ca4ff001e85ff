"""The dictionaries and fields of an OpenFOAM case, as text files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import jaxfv


def patch_centres(mesh: jaxfv.Mesh, patch: str) -> np.ndarray:
    geometry = mesh.geometry()
    return np.asarray(geometry.on_boundary(geometry.face_centre))[mesh.topology.patch(patch)]


def listed(values: ArrayLike) -> str:
    array = np.asarray(values)
    if array.ndim == 1:
        return f"nonuniform List<scalar> {len(array)} ({' '.join(map(str, array.tolist()))})"
    rows = np.pad(array, [(0, 0), (0, 3 - array.shape[1])]).tolist()
    return f"nonuniform List<vector> {len(rows)} ({''.join(f'({x} {y} {z})' for x, y, z in rows)})"


def write_field(
    case: Path,
    problem: jaxfv.Problem,
    name: str,
    units: str,
    inside: str,
    usual: str,
    others: Mapping[str, str],
) -> None:
    """`usual` is the condition on all patches but the `others`."""
    conditions = dict.fromkeys(problem.boundaries, usual) | dict(others) | {"frontAndBack": "empty"}
    entries = "".join(f"{patch} {{ type {each}; }}\n" for patch, each in conditions.items())
    text = f"dimensions [{units} 0 0 0 0];\ninternalField {inside};\nboundaryField {{\n{entries}}}"
    write_files(case, {f"0/{name}": text}, "volVectorField" if name[0] == "U" else "volScalarField")


def write_files(case: Path, files: Mapping[str, str], kind: str = "dictionary") -> None:
    for name, text in files.items():
        (path := case / name).parent.mkdir(parents=True, exist_ok=True)
        header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
        path.write_text(f"{header}\n{text}\n")
