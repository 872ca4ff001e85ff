"""A jaxfv problem as a case of OpenFOAM v1912, with the quickest settings that were found."""

import re
import shutil
from pathlib import Path

import numpy as np

import jaxfv
from benchmarks.speed.foam_files import listed, patch_centres, write_field, write_files
from benchmarks.speed.processes import Usage, timed
from jaxfv.io.meshes.contents import Slab
from jaxfv.io.meshes.foam_writer import write_foam
from jaxfv.support.inputs import pointwise

_TOLERANCE = 1e-8  # of SIMPLE's residuals
_MOST = 20_000  # iterations
_LOCAL_STEPS = 6_400  # of interFoam, after which its drag has settled
_LONG_RUN = 3_000  # iterations of the turbulent aerofoil
_TURBULENT = 0.9, 0.9  # its relaxation of the equations, and of the pressure
_STILL, _FREE = "fixedValue; value uniform (0 0 0)", "zeroGradient"
_LAMINAR = {"constant/turbulenceProperties": "simulationType laminar;"}
_GEOMETRIC = """gradSchemes { default Gauss linear; }
laplacianSchemes { default Gauss linear corrected; }
interpolationSchemes { default linear; }
snGradSchemes { default corrected; }
wallDist { method meshWave; }"""


def simple_foam(problem: jaxfv.Problem, case: Path, relaxation: float) -> tuple[Usage, float]:
    """And the force along x on the cylinder."""
    _channel(problem, case, relaxation)
    usage = timed(["simpleFoam"], case)
    if "solution converged" not in usage.output:
        raise RuntimeError("simpleFoam did not converge.")
    return usage, float(last_force(case)[0])


def adjoint_foam(
    problem: jaxfv.Problem, case: Path, relaxation: float
) -> tuple[Usage, float, float]:
    """And the drag coefficient, and its derivative with respect to the radius."""
    _channel(problem, case, relaxation)
    zero, level = "; value uniform (0 0 0)", "; value uniform 0"
    ends = {"inlet": f"adjointInletVelocity{zero}", "outlet": f"adjointOutletVelocity{zero}"}
    write_field(
        case, problem, "Ua", "0 1 -1", "uniform (0 0 0)", f"adjointWallVelocity{zero}", ends
    )
    write_field(
        case,
        problem,
        "pa",
        "0 2 -2",
        "uniform 0",
        _FREE,
        {"outlet": f"adjointOutletPressure{level}"},
    )

    def controls(pressure: str, velocity: str) -> str:
        limits = f'"{pressure}.*" {_TOLERANCE}; "{velocity}.*" {_TOLERANCE};'
        return (
            f"solutionControls {{ consistent yes; nIters {_MOST}; residualControl {{ {limits} }} }}"
        )

    write_files(
        case,
        {
            "constant/adjointRASProperties": "adjointRASModel adjointLaminar;\n"
            "adjointTurbulence on;",
            "system/optimisationDict": f"""optimisationManager singleRun;
primalSolvers {{ flow {{ active true; type incompressible; solver simple; {controls("p", "U")} }} }}
adjointManagers {{ manager {{ primalSolver flow; adjointSolvers {{ adj {{
    active true; type incompressible; solver adjointSimple; ATCModel {{ ATCModel standard; }}
    objectives {{ type incompressible; objectiveNames {{ drag {{
        weight 1; type force; patches (cylinder); direction (1 0 0); Aref 0.1; rhoInf 1; UInf 0.2;
    }} }} }}
    {controls("pa", "Ua")}
}} }} }} }}
optimisation {{ sensitivities {{
    type surfacePoints; patches (cylinder); includeSurfaceArea true; includeMeshMovement true;
}} }}""",
        },
    )
    usage = timed(["adjointOptimisationFoam"], case)
    if not all(f"{name} solution converged" in usage.output for name in ("flow", "adj")):
        raise RuntimeError("adjointOptimisationFoam did not converge.")
    text = next(_last_time(case).glob("*SensNormaladj*")).read_text()
    values = re.findall(r"nonuniform\s+List<scalar>\s*\d+\s*\(([^)]*)\)", text)[0]
    drag = float(re.findall(r"drag : (\S+)", usage.output)[-1])
    return usage, drag, -np.array(values.split(), float).sum()  # its normal points into the wall


def inter_foam(problem: jaxfv.Problem, case: Path) -> tuple[Usage, float]:
    """By local time stepping. And the force along x on the cylinder."""
    water, surface, mesh = problem.fluid, problem.free_surface, problem.mesh
    assert surface is not None
    write_foam(case, mesh, {"cylinder": "wall"}, Slab(levels=(0, 1)))
    stream, flux = "uniform (1 0 0)", "fixedFluxPressure; value uniform 0"
    wet = listed(1.0 * (patch_centres(mesh, "inlet")[:, 1] < surface.level))
    layers = listed(1.0 * (mesh.cell_centres[:, 1] < surface.level))
    write_field(
        case, problem, "alpha.water", "0 0 0", layers, _FREE, {"inlet": f"fixedValue; value {wet}"}
    )
    others = {"inlet": f"fixedValue; value {stream}", "outlet": _FREE, "cylinder": "noSlip"}
    write_field(case, problem, "U", "0 1 -1", stream, "slip", others)
    write_field(
        case,
        problem,
        "p_rgh",
        "1 -1 -2",
        "uniform 0",
        flux,
        {"outlet": "fixedValue; value uniform 0"},
    )
    phases = "".join(
        f"{name} {{ transportModel Newtonian; nu {f.viscosity / f.density}; rho {f.density}; }}\n"
        for name, f in [("water", water), ("air", surface.above)]
    )
    gravity = f"dimensions [0 1 -2 0 0 0 0]; value (0 {problem.gravity[1]} 0);"
    write_files(case, {"constant/g": gravity}, "uniformDimensionedVectorField")
    level = f"dimensions [0 1 0 0 0 0 0]; value {surface.level};"
    write_files(case, {"constant/hRef": level}, "uniformDimensionedScalarField")
    smooth = "solver smoothSolver; smoother symGaussSeidel; tolerance 1e-10; minIter 1;"
    multigrid = "solver GAMG; smoother DIC;"
    files = {
        "constant/transportProperties": f"phases (water air);\n{phases}sigma 0;",
        "system/controlDict": _controls(_LOCAL_STEPS, ""),
        "system/fvSchemes": f"""ddtSchemes {{ default localEuler; }}
divSchemes {{
    default Gauss linear; div(rhoPhi,U) Gauss linearUpwind grad(U); div(phi,alpha) Gauss vanLeer;
}}
{_GEOMETRIC}""",
        "system/fvSolution": f"""solvers {{
    "alpha.water.*" {{
        nAlphaCorr 2; nAlphaSubCycles 1; cAlpha 1; MULESCorr yes; nLimiterIter 5;
        alphaApplyPrevCorr yes; {smooth} relTol 0;
    }}
    "pcorr.*" {{ {multigrid} tolerance 1e-8; relTol 0; }}
    p_rgh {{ {multigrid} tolerance 1e-9; relTol 0.1; }}
    p_rghFinal {{ {multigrid} tolerance 1e-9; relTol 0.01; }}
    "U.*" {{ {smooth} relTol 0.05; }}
}}
PIMPLE {{
    momentumPredictor no; nOuterCorrectors 1; nCorrectors 2; nNonOrthogonalCorrectors 0;
    maxCo 5; maxAlphaCo 5; maxDeltaT 0.15; rDeltaTSmoothingCoeff 0.05; rDeltaTDampingCoeff 0.5;
    nAlphaSpreadIter 0; nAlphaSweepIter 0;
}}
relaxationFactors {{ equations {{ ".*" 1; }} }}""",
    }
    write_files(case, files | _LAMINAR)
    return timed(["interFoam"], case), float(last_force(case)[0])


def turbulent_foam(problem: jaxfv.Problem, case: Path) -> tuple[Usage, float, int]:
    """simpleFoam with Spalart-Allmaras round an aerofoil, until its drag stays within 0.5%.

    A long run finds that number of iterations, and a second one is timed. And the drag coefficient.
    """
    along = np.asarray(problem.boundaries["farfield"].velocity)
    stream, nu = f"uniform ({along[0]} {along[1]} 0)", float(problem.fluid.viscosity)
    write_foam(case, problem.mesh, {"airfoil": "wall"}, Slab(levels=(0, 1)))
    zero = "fixedValue; value uniform 0"
    for name, units, far, wall, kind in [
        ("U", "0 1 -1", stream, _STILL, "freestreamVelocity"),
        ("p", "0 2 -2", "uniform 0", _FREE, "freestreamPressure"),
        ("nuTilda", "0 2 -1", f"uniform {3 * nu}", zero, "freestream"),
        ("nut", "0 2 -1", f"uniform {0.21 * nu}", zero, "calculated"),
    ]:
        outer = {"farfield": f"{kind}; freestreamValue {far}; value {far}"}
        write_field(case, problem, name, units, far, wall, outer)
    files = {
        "constant/transportProperties": f"transportModel Newtonian; nu {nu};",
        "constant/turbulenceProperties": "simulationType RAS;\n"
        "RAS { RASModel SpalartAllmaras; turbulence on; }",
        "system/fvSchemes": f"""ddtSchemes {{ default steadyState; }}
divSchemes {{
    default Gauss linear; div(phi,U) bounded Gauss linearUpwind grad(U);
    div(phi,nuTilda) bounded Gauss upwind;
}}
{_GEOMETRIC}""",
        "system/fvSolution": f"""solvers {{
    p {{ solver GAMG; smoother DICGaussSeidel; tolerance 1e-14; relTol 0.1; }}
    "(U|nuTilda)" {{ solver PBiCGStab; preconditioner DILU; tolerance 1e-16; relTol 0.1; }}
}}
SIMPLE {{ consistent yes; nNonOrthogonalCorrectors 0; }}
relaxationFactors {{ fields {{ p {_TURBULENT[1]}; }} equations {{ ".*" {_TURBULENT[0]}; }} }}""",
    }

    def run(steps: int) -> tuple[Usage, np.ndarray]:
        controls = _controls(steps, "rho rhoInf; rhoInf 1;").replace("cylinder", "airfoil")
        write_files(
            case, files | {"system/controlDict": controls.replace("latestTime", "startTime")}
        )
        shutil.rmtree(case / "postProcessing", ignore_errors=True)
        usage, table = timed(["simpleFoam"], case), case / "postProcessing/load/0/force.dat"
        rows = np.loadtxt(re.sub("[()]", " ", table.read_text()).splitlines())
        return usage, np.column_stack([rows[:, 0], 2 * rows[:, 1:3] @ along])

    steps, drag = run(_LONG_RUN)[1].T
    needed = int(steps[np.flatnonzero(np.abs(drag / drag[-1] - 1) > 0.005)[-1] + 1])
    if needed > _LONG_RUN / 2:
        raise RuntimeError("simpleFoam's drag did not settle.")
    return run(needed)[0], float(drag[-1]), needed


def _channel(problem: jaxfv.Problem, case: Path, relaxation: float) -> None:
    """It starts from the inflow's profile everywhere."""
    mesh, inflow = problem.mesh, problem.boundaries["inlet"].velocity
    walls = [name for name, each in problem.boundaries.items() if isinstance(each, jaxfv.Wall)]
    write_foam(case, mesh, dict.fromkeys(walls, "wall"), Slab(levels=(0, 1)))
    given, start = (
        pointwise(inflow, at, None, "") for at in (patch_centres(mesh, "inlet"), mesh.cell_centres)
    )
    ends = {"inlet": f"fixedValue; value {listed(given)}", "outlet": _FREE}
    write_field(case, problem, "U", "0 1 -1", listed(start), _STILL, ends)
    write_field(
        case, problem, "p", "0 2 -2", "uniform 0", _FREE, {"outlet": "fixedValue; value uniform 0"}
    )
    viscosity = problem.fluid.viscosity / problem.fluid.density
    files = {
        "constant/transportProperties": f"transportModel Newtonian; nu {viscosity};",
        "system/controlDict": _controls(_MOST, f"rho rhoInf; rhoInf {problem.fluid.density};"),
        "system/fvSchemes": f"""ddtSchemes {{ default steadyState; }}
divSchemes {{
    default Gauss linear; div(phi,U) bounded Gauss linear; div(-phi,Ua) bounded Gauss linear;
}}
{_GEOMETRIC}""",
        "system/fvSolution": f"""solvers {{
    "(p|pa).*" {{ solver GAMG; smoother GaussSeidel; tolerance 1e-14; relTol 0.3; }}
    "(U|Ua).*" {{ solver PBiCGStab; preconditioner DILU; tolerance 1e-14; relTol 0.1; }}
    "(m|ma).*" {{ solver GAMG; smoother GaussSeidel; tolerance 1e-12; relTol 0.01; }}
}}
SIMPLE {{
    consistent yes; nNonOrthogonalCorrectors 0;
    residualControl {{ p {_TOLERANCE}; U {_TOLERANCE}; }}
}}
relaxationFactors {{
    fields {{ p 1; "pa.*" 1; }}
    equations {{ U {relaxation}; "Ua.*" {relaxation}; }}
}}""",
    }
    write_files(case, files | _LAMINAR)


def _controls(steps: int, density: str) -> str:
    return f"""application none; startFrom latestTime; startTime 0; stopAt endTime; endTime {steps};
deltaT 1; writeControl timeStep; writeInterval {steps}; writePrecision 14; runTimeModifiable false;
functions {{ load {{
    type forces; libs ("libforces.so"); patches (cylinder); {density} CofR (0 0 0); log false;
    executeControl timeStep; executeInterval 10; writeControl timeStep; writeInterval 10;
}} }}"""


def last_force(case: Path) -> np.ndarray:
    """On the cylinder, after the last iteration, (3,)."""
    last = (case / "postProcessing/load/0/force.dat").read_text().splitlines()[-1]
    return np.array(re.sub("[()]", " ", last).split()[1:4], float)


def last_field(case: Path, name: str) -> np.ndarray:
    """Its cell values after the last iteration, (cells,) or (cells, 3)."""
    text = (_last_time(case) / name).read_text()
    count, values = re.search(r"internalField\s+nonuniform\s+\S+\s+(\d+)([^;]*)", text).groups()
    return np.array(re.sub("[()]", " ", values).split(), float).reshape(int(count), -1).squeeze()


def _last_time(case: Path) -> Path:
    return max((each for each in case.iterdir() if each.name.isdigit()), key=lambda f: int(f.name))
