"""The command under an MPI launcher: rank 0 runs it, and the other ranks serve."""

import gc
import sys

import typer

import jaxfv
from adjoint.cli.output import command_output


def lead_or_serve() -> None:
    """Return on rank 0 alone."""
    if jaxfv.rank() > 0:
        jaxfv.speed_up()
        gc.enable()
    try:
        jaxfv.serve()
    except jaxfv.InputError:
        if jaxfv.rank() > 0:
            sys.exit(0)  # or the launcher would end rank 0 before it has reported
        try:
            with command_output("--json" in sys.argv):
                raise
        except typer.Exit as end:
            sys.exit(end.exit_code)
