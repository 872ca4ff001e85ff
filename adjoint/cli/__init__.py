"""The `jaxfv` command. Each subcommand imports its module only when run, to keep --help fast."""

import gc
import io
import os
import sys
from importlib.metadata import version as installed
from pathlib import Path
from typing import Annotated

import typer

from adjoint.cli.options import (
    BUILT_IN,
    AsJson,
    CaseOptions,
    Cells,
    GradientMethod,
    HandOptions,
    MeshFormat,
    MeshInput,
    OptimizerKind,
    with_groups,
)

# An MPI launcher sets one of these. jaxfv looks closer, but importing it would slow --help.
_LAUNCHED = {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 success; 1 no convergence, a failed check, or no possible optimisation "
    "step; 2 bad input; 130 interrupted.",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"jaxfv {installed('jaxfv')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Steady incompressible and free-surface flow, exact shape gradients, and optimisation."""


@app.command("solve")
@with_groups
def _solve(options: CaseOptions) -> None:
    """Solve the flow, and write its fields and pictures."""
    from adjoint.cli.solve import run

    run(options)


@app.command("gradient")
@with_groups
def _gradient(
    options: CaseOptions,
    hand: HandOptions,
    method: Annotated[
        GradientMethod | None,
        typer.Option(
            case_sensitive=False,
            help="The adjoint. ad: exact, by automatic differentiation; frozen: the same with "
            "frozen turbulence; e1 to e4: the "
            "hand-derived continuous adjoints. Default: the case's, or ad.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Check the gradient against a central difference.")
    ] = False,
) -> None:
    """Solve the flow and its adjoint, and write the wall sensitivity."""
    from adjoint.cli.gradient import run

    run(options, hand, method=method, check=check)


@app.command("compare")
@with_groups
def _compare(
    options: CaseOptions,
    hand: HandOptions,
    simple: Annotated[
        bool | None,
        typer.Option(
            "--simple/--no-simple",
            help="Also solve each hand-derived adjoint with the segregated SIMPLE algorithm. "
            "Slow. Default: on for laminar flow.",
        ),
    ] = None,
    differences: Annotated[
        bool | None,
        typer.Option(
            "--differences/--no-differences",
            help="Also take central differences at up to 21 wall faces. Slow. Default: on.",
        ),
    ] = None,
) -> None:
    """Compare the hand-derived adjoints with the exact one.

    This is the study in Kühl and Rung's paper.
    """
    from adjoint.cli.compare import run

    run(options, hand, simple=simple, differences=differences)


@app.command("optimize")
@with_groups
def _optimize(
    options: CaseOptions,
    steps: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="Maximum number of steps, including those before a --resume. Default: the "
            "case's, or 60.",
        ),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue from checkpoint.npz in the output folder.")
    ] = False,
    method: Annotated[
        GradientMethod | None,
        typer.Option(
            case_sensitive=False,
            help="The adjoint, as for `jaxfv gradient`. Default: the case's, or ad (exact).",
        ),
    ] = None,
    optimizer: Annotated[
        OptimizerKind | None,
        typer.Option(
            case_sensitive=False,
            help="An optax optimiser, or SciPy's slsqp as a check. Default: the case's, or lbfgs.",
        ),
    ] = None,
    confirm: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Check the gain on a generated mesh of N cells afterwards."
        ),
    ] = None,
    mesh_format: Annotated[
        MeshFormat | None,
        typer.Option(
            case_sensitive=False,
            help="Format of the optimised mesh. Default: that of the case's mesh, or else gmsh.",
        ),
    ] = None,
) -> None:
    """Optimise the design wall's shape and the case's variables, under its constraints."""
    from adjoint.cli.optimize import run

    run(
        options,
        steps=steps,
        resume=resume,
        method=method,
        optimizer=optimizer,
        confirm=confirm,
        mesh_format=mesh_format,
    )


@app.command("mesh")
def _mesh(
    file: Annotated[
        str,
        typer.Argument(
            help="A mesh file (Gmsh, SU2, XDMF and others), an OpenFOAM folder, or a case."
        ),
    ],
    case: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a starting case file for the mesh.")
    ] = None,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Convert the mesh to .msh, .su2, .xdmf, .vtu or an OpenFOAM folder.",
        ),
    ] = None,
    picture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw a 2D mesh and its patches, as .png, .pdf or .svg."),
    ] = None,
    facets: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A second file with the tags of the mesh's faces."),
    ] = None,
    scale: Annotated[
        float, typer.Option(help="Factor by which the coordinates are multiplied.")
    ] = 1.0,
    cells: Cells = None,
    as_json: AsJson = False,
) -> None:
    """Show a mesh's patches and quality.

    It can also convert the mesh, draw it, or write a starting case file for it.
    """
    from adjoint.cli.mesh import run

    source = MeshInput(file=file, facets=facets, scale=scale, cells=cells)
    run(source, case=case, write=write, picture=picture, as_json=as_json)


@app.command("new")
def _new(
    name: Annotated[str, typer.Argument(help=f"A built-in case: {', '.join(BUILT_IN)}.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Folder for the file.")] = Path(),
    as_json: AsJson = False,
) -> None:
    """Write a built-in case to DIR/NAME.toml, for you to edit."""
    from adjoint.cli.new import run

    run(name, folder, as_json=as_json)


def main() -> None:
    for stream in sys.stdout, sys.stderr:  # a name that the terminal cannot show is no error
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.disable()  # while the libraries are imported; each command's output enables it again
    if _LAUNCHED & os.environ.keys():
        from adjoint.cli.ranks import lead_or_serve

        lead_or_serve()
    app(prog_name="jaxfv")
