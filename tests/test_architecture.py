"""The direction of the imports, and the names that are promised to stay."""

import ast
import graphlib
import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the top down. A part may import itself, and those on later lines.
LAYERS = """
    adjoint.cli
    adjoint  adjoint.plot
    adjoint.case
    adjoint.optimization  adjoint.study
    adjoint.checks
    adjoint.hand_derived
    adjoint.exact
    adjoint.result
    adjoint.objectives
    adjoint.shape  adjoint._float64
    jaxfv  jaxfv.plot
    jaxfv.io
    jaxfv.cases
    jaxfv.steady
    jaxfv.results
    jaxfv.solvers  jaxfv.equations
    jaxfv.model
    jaxfv.schemes
    jaxfv.mesh
    jaxfv.support
"""
DEPTH = {part: depth for depth, line in enumerate(LAYERS.splitlines()) for part in line.split()}

# Programs rely on these. Add to them, and never remove one.
PUBLIC = {
    "jaxfv": """Boundary C1 C2 Central ConvectionScheme ConvergenceError FarField Flow Fluid
        FreeSurface HRIC Inlet InputError KOmegaSST Local Mesh Newton Outlet Periodic Problem QUICK
        BoundedQUICK
        Scalar Schemes Simple Slip SpalartAllmaras State Upwind VanAlbada Wall load_flow
        load_problem rank read_mesh residual save_flow serve solve speed_up write_mesh write_vtu""",
    "jaxfv.plot": "convergence field free_surface mesh outlines patches section streamlines waves",
    "adjoint": """Adjoint Bounds Case Centroid Comparison Constrained Equality Force Fourier
        FreeForm FreeWall MWI Moment Morphing Optimization ParameterBounds PowerLoss Study
        SurfaceIntegral Volume VolumeIntegral WallSensitivity assert_consistent compare continuous
        discrete dot_product_check finite_difference_check load_case optimize sensitivity_check
        taylor_check Aerofoil Angle Depth DesignFunctions DesignProblem Displacement Geometric
        Inequality NoseRadius OperatingPoint Parametric Thickness Variable confirm""",
    "adjoint.plot": """history linearity residuals sensitivities sensitivity sensitivity_arrows
        shapes lines""",
}

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("jaxfv", "adjoint")
    for path in (ROOT / package).rglob("*.py")
}


def imports(source):
    """Our modules that some code imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            for each in node.names:
                names = f"{node.module}.{each.name}", node.module
                yield from [name for name in names if name in MODULES][:1]


GRAPH = {name: set(imports(path.read_text(encoding="utf-8"))) for name, path in MODULES.items()}


def exported(path):
    """The names that an `__init__` imports, and the subpackages beside it."""
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    found = [node.names for node in nodes if isinstance(node, ast.ImportFrom)]
    subpackages = [each.parent.name for each in path.parent.glob("*/__init__.py")]
    return {*subpackages, *(each.name for names in found for each in names)}


def part(module):
    return ".".join(module.split(".")[:2])


def test_imports_run_only_downwards():
    assert set(map(part, MODULES)) == set(DEPTH)
    upwards = [
        f"{module} imports {other}"
        for module, others in GRAPH.items()
        for other in others
        if part(other) != part(module) and DEPTH[part(other)] <= DEPTH[part(module)]
    ]
    assert not upwards


def test_the_solvers_import_no_physics():
    used = {part(each) for name in GRAPH if part(name) == "jaxfv.solvers" for each in GRAPH[name]}
    assert used == {"jaxfv.solvers", "jaxfv.support"}


def test_adjoint_uses_only_what_the_subpackages_of_jaxfv_export():
    wrong = []
    for name, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if name.startswith("adjoint") and isinstance(node, ast.ImportFrom):
                home = MODULES.get(node.module)
                if node.module.startswith("jaxfv") and home.name != "__init__.py":
                    wrong.append(f"{name} imports from {node.module}")
                elif node.module.startswith("jaxfv"):
                    hidden = {each.name for each in node.names} - exported(home)
                    wrong += [f"{name} imports {node.module}.{each}" for each in hidden]
    assert wrong == []


@pytest.mark.parametrize("package", ["jaxfv", "adjoint"])
def test_each_packages_docstring_lists_its_parts(package):
    listed = re.findall(r"^    (\w+)  ", import_module(package).__doc__, re.MULTILINE)
    parts = {name.split(".")[1] for name in DEPTH if name.startswith(f"{package}.")}
    assert set(listed) == parts - {"_float64"}


def test_imports_never_run_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_the_promised_ones(package):
    module, names = import_module(package), PUBLIC[package].split()
    assert sorted(module.__all__) == sorted(names)
