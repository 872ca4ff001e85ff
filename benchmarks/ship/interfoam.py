"""interFoam with local time stepping, on the mesh and with the model of a jaxfv hull problem."""

import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxfv
from benchmarks.speed.foam_files import listed, patch_centres, write_field, write_files
from benchmarks.speed.processes import Usage, timed
from jaxfv.io.meshes.contents import Slab
from jaxfv.io.meshes.foam_writer import write_foam

_BAND = 0.005  # round the final resistance, within which it counts as settled
_LONG_RUN = 2_100  # steps
_LATEST = 2 / 3  # of the run, by which it must have settled; the rest gives the final value

_SCHEMES = """ddtSchemes { default localEuler; }
gradSchemes { default Gauss linear; }
divSchemes {
    default Gauss linear; div(rhoPhi,U) Gauss linearUpwind grad(U); div(phi,alpha) Gauss vanLeer;
    div(phi,nuTilda) Gauss upwind;
}
laplacianSchemes { default Gauss linear corrected; }
interpolationSchemes { default linear; }
snGradSchemes { default corrected; }
wallDist { method meshWave; }"""

_SOLUTION = """solvers {
    "alpha.water.*" {
        nAlphaCorr 1; nAlphaSubCycles 1; cAlpha 1; MULESCorr yes; nLimiterIter 3;
        alphaApplyPrevCorr yes;
        solver smoothSolver; smoother symGaussSeidel; tolerance 1e-8; relTol 0; minIter 1;
    }
    "pcorr.*" { solver GAMG; smoother DIC; tolerance 1e-3; relTol 0; }
    p_rgh { solver GAMG; smoother DIC; tolerance 1e-7; relTol 0.1; }
    p_rghFinal { solver GAMG; smoother DIC; tolerance 1e-7; relTol 0.05; }
    "(U|nuTilda).*" {
        solver smoothSolver; smoother symGaussSeidel; tolerance 1e-7; relTol 0.1; minIter 1;
    }
}
PIMPLE {
    momentumPredictor no; nOuterCorrectors 1; nCorrectors 1; nNonOrthogonalCorrectors 0;
    maxCo 10; maxAlphaCo 5; maxDeltaT 1; rDeltaTSmoothingCoeff 0.05; rDeltaTDampingCoeff 0.5;
    nAlphaSpreadIter 0; nAlphaSweepIter 0;
}
relaxationFactors { equations { ".*" 1; } }
cache { grad(U); }"""


class Settled(NamedTuple):
    usage: Usage  # until the resistance has settled
    steps: int
    total: float  # the final force on the hull along x
    friction: float  # its viscous part


def inter_foam_hull(problem: jaxfv.Problem, case: Path) -> Settled:
    """Run until the resistance stays within 0.5% of its final value.

    One long run gives that step, and its log gives the processor time up to it.

    Raises:
        RuntimeError: if the resistance has not settled well before the run's end.
    """
    _write_case(problem, case)
    shutil.rmtree(case / "postProcessing", ignore_errors=True)
    usage = timed(["interFoam"], case)
    (case / "interFoam.log").write_text(usage.output)
    steps, seconds, total, friction = history(case).T
    tail = steps > _LATEST * steps[-1]
    final = total[tail].mean()
    last = np.flatnonzero(np.abs(total / final - 1) > _BAND)[-1]
    if tail[last]:
        raise RuntimeError(
            f"interFoam's resistance did not settle in {_LONG_RUN} steps: from step "
            f"{steps[tail][0]:.0f} on, it varies by {np.ptp(total[tail]) / final:.1%}."
        )
    usage = replace(usage, seconds=float(seconds[last + 1]))
    return Settled(usage, int(steps[last + 1]), float(final), float(friction[tail].mean()))


def history(case: Path) -> np.ndarray:
    """The step, the seconds so far, and the total and viscous force along x, (samples, 4)."""
    table = (case / "postProcessing/load/0/force.dat").read_text()
    rows = np.loadtxt(re.sub("[()]", " ", table).splitlines())
    times = re.findall(r"ExecutionTime = (\S+)", (case / "interFoam.log").read_text())
    seconds = np.array(times, float)[rows[:, 0].astype(int) - 1]
    return np.column_stack([rows[:, 0], seconds, rows[:, 1], rows[:, 7]])


def _write_case(problem: jaxfv.Problem, case: Path) -> None:
    """It has no damping zone: the long cells before the outlet absorb the waves."""
    water, surface = problem.fluid, problem.free_surface
    assert surface is not None
    write_foam(case, problem.mesh, {"hull": "wall"}, Slab(levels=(0, 1)))
    _write_start(problem, case, float(surface.level))
    phases = "".join(
        f"{name} {{ transportModel Newtonian; nu {f.viscosity / f.density}; rho {f.density}; }}\n"
        for name, f in [("water", water), ("air", surface.above)]
    )
    gravity = f"dimensions [0 1 -2 0 0 0 0]; value (0 0 {problem.gravity[2]});"
    write_files(case, {"constant/g": gravity}, "uniformDimensionedVectorField")
    level = f"dimensions [0 1 0 0 0 0 0]; value {surface.level};"
    write_files(case, {"constant/hRef": level}, "uniformDimensionedScalarField")
    files = {
        "constant/transportProperties": f"phases (water air);\n{phases}sigma 0;",
        "constant/turbulenceProperties": "simulationType RAS;\n"
        "RAS { RASModel SpalartAllmaras; turbulence on; }",
        "system/controlDict": f"""application interFoam; startFrom startTime; startTime 0;
stopAt endTime; endTime {_LONG_RUN}; deltaT 1; writeControl timeStep; writeInterval {_LONG_RUN};
writePrecision 10; runTimeModifiable false;
functions {{ load {{
    type forces; libs ("libforces.so"); patches (hull); CofR (0 0 0); log false;
    executeControl timeStep; executeInterval 5; writeControl timeStep; writeInterval 5;
}} }}""",
        "system/fvSchemes": _SCHEMES,
        "system/fvSolution": _SOLUTION,
    }
    write_files(case, files)


def _write_start(problem: jaxfv.Problem, case: Path, level: float) -> None:
    """A uniform stream of calm water, and the boundary conditions."""
    mesh, nu = problem.mesh, float(problem.fluid.viscosity / problem.fluid.density)
    stream = f"uniform ({problem.boundaries['inlet'].velocity[0]} 0 0)"
    wet = listed(1.0 * (patch_centres(mesh, "inlet")[:, 2] < level))
    layers = listed(1.0 * (mesh.cell_centres[:, 2] < level))
    zero, eddy, free = "uniform 0", f"uniform {3 * nu}", "zeroGradient"

    def given(value: str) -> str:
        return f"fixedValue; value {value}"

    spalding = f"nutUSpaldingWallFunction; value {zero}"
    for name, units, inside, usual, others in [
        ("alpha.water", "0 0 0", layers, free, {"inlet": given(wet)}),
        ("U", "0 1 -1", stream, "slip", {"inlet": given(stream), "outlet": free, "hull": "noSlip"}),
        ("p_rgh", "1 -1 -2", zero, f"fixedFluxPressure; value {zero}", {"outlet": given(zero)}),
        ("nuTilda", "0 2 -1", eddy, free, {"inlet": given(eddy), "hull": given(zero)}),
        ("nut", "0 2 -1", zero, f"calculated; value {zero}", {"hull": spalding}),
    ]:
        write_field(case, problem, name, units, inside, usual, others)
