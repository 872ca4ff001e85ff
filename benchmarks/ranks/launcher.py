"""Open MPI's launcher, kept to this machine."""

_SHARING = "--oversubscribe --bind-to none --mca mpi_yield_when_idle 1"  # for more ranks than cores
_OPTIONS = f"{_SHARING} --mca pml ob1 --mca btl self,sm"
_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}  # in a container


def mpirun(ranks: int) -> tuple[list[str], dict[str, str]]:
    """The words that start a command on so many ranks, and their environment. Zero is no mpirun."""
    return (["mpirun", "-n", str(ranks), *_OPTIONS.split()], _AS_ROOT) if ranks else ([], {})
