"""These tests start real ranks, on this machine alone. They need mpirun, mpi4py and petsc4py."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from benchmarks.ranks.launcher import mpirun

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-c", "import adjoint.cli; adjoint.cli.main()"]
TIME_LIMIT = 600  # seconds, after which a run counts as hanging


class Ranks:
    """Starts processes in a folder, on so many ranks. Zero ranks is one process without mpirun."""

    def __init__(self, folder):
        self.folder = folder

    def start(self, ranks, *command, **variables):
        launcher, environment = mpirun(ranks)
        environment = os.environ | environment | {"PYTHONPATH": str(ROOT)} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*launcher, *command], cwd=self.folder, env=environment, **pipes)

    def run(self, ranks, *command, **variables):
        return finished(self.start(ranks, *command, **variables))

    def jaxfv(self, ranks, *arguments, **variables):
        """The JSON of a command that must succeed."""
        done = self.run(ranks, *COMMAND, *arguments, "--json", **variables)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def script(self, ranks, name, *arguments):
        """Run a function of `scripts.py`."""
        return self.run(ranks, sys.executable, "-m", "tests.test_mpi.scripts", name, *arguments)


def finished(process):
    try:
        printed, message = process.communicate(timeout=TIME_LIMIT)
    finally:
        process.terminate()
    return subprocess.CompletedProcess(process.args, process.returncode, printed, message)


@pytest.fixture
def ranks(tmp_path, kept_code):
    if not (shutil.which("mpirun") and find_spec("mpi4py") and find_spec("petsc4py")):
        assert not os.environ.get("JAXFV_REQUIRE_TOOLS"), "mpirun, mpi4py or petsc4py is missing."
        pytest.skip("needs mpirun, mpi4py and petsc4py")
    return Ranks(tmp_path)
