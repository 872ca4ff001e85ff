"""Gmsh and OpenFOAM, which write files for our readers and read those of our writers."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest


def require_gmsh():
    try:
        import gmsh
    except (ImportError, OSError) as error:
        _lacking(f"Gmsh cannot be loaded: {error}")
    return gmsh


@contextmanager
def gmsh_session(**options):
    gmsh = require_gmsh()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh
    finally:
        gmsh.finalize()


def openfoam(program, case, *arguments):
    if shutil.which(program) is None:
        _lacking(f"OpenFOAM's {program} is not installed")
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ
    command = [program, "-case", str(case), *arguments]
    run = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def _lacking(reason):
    """`.ci/run` installs them, so there a test may not be skipped."""
    (pytest.fail if os.environ.get("JAXFV_REQUIRE_TOOLS") else pytest.skip)(reason)


def patch_areas(mesh):
    geometry = mesh.geometry()
    area = np.linalg.norm(geometry.area_vector, axis=1)[geometry.n_interior :]
    return {name: area[faces].sum() for name, faces in mesh.topology.patches.items()}


def assert_same(mesh, other):
    """The same cells in the same order, and patches of the same names and places."""
    np.testing.assert_allclose(mesh.cell_centres, other.cell_centres, atol=1e-12)
    np.testing.assert_allclose(mesh.cell_volumes, other.cell_volumes, rtol=1e-10)
    assert mesh.patches == other.patches
    for name in mesh.patches:
        mine, theirs = (np.asarray(m.points)[m.patch_points(name)] for m in (mesh, other))
        np.testing.assert_allclose(np.sort(mine, axis=0), np.sort(theirs, axis=0), atol=1e-12)
