"""If one rank fails, all end with one message, and earlier results stay whole."""

import json

import psutil
import pytest

from tests.support import CHANNEL
from tests.test_mpi.conftest import COMMAND, finished

pytestmark = pytest.mark.mpi

SMALL = "channel-cylinder", "--cells", "800"
REFUSED = {
    "`jaxfv compare` does not run on several": ("compare", *SMALL),
    "hand-derived adjoint does not run on several": ("gradient", *SMALL, "--method", "e3"),
    "SIMPLE solver does not run on several": ("solve", "simple.toml"),
    "missing.toml": ("solve", "missing.toml"),
    "The source is NaN or infinite in cell": ("solve", "nan.toml", "--cells", "800"),
    "Unable to find requested PC type nonsense": ("solve", *SMALL),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_and_what_is_not_covered_are_named_once(ranks, message):
    (ranks.folder / "simple.toml").write_text(f'{CHANNEL}\n[solver]\nmethod = "simple"\n')
    (ranks.folder / "nan.toml").write_text(f'{CHANNEL}\n[forces]\nsource = ["sqrt(2 - x)", 0]\n')
    options = "-pc_type nonsense" * ("nonsense" in message)
    done = ranks.run(2, *COMMAND, *REFUSED[message], "--json", PETSC_OPTIONS=options)
    assert (done.returncode, done.stderr.count(message)) == (2, 1), done.stderr
    assert "Traceback" not in done.stderr
    assert message in json.loads(done.stdout)["error"]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("one_raises", "This was on rank 1 of 2."),
        ("one_solves", "Rank 0 has waited 2 s for the others"),
        ("one_solves_beside_mpi4py", "Rank 0 has waited 2 s for the others"),
        ("one_solves_again", "Rank 1 has ended, while rank 0 needs it"),
        ("each_its_own", "Rank 1 was given other input than rank 0"),
        ("one_runs_out_of_memory", "Rank 1 has not enough memory"),
        ("one_gets_nan", "The flow did not converge"),
    ],
)
def test_a_fault_on_one_rank_ends_all(ranks, script, message):
    done = ranks.script(2, script)
    assert done.returncode
    assert done.stderr.count(message) == 1, done.stderr


def test_every_rank_of_a_script_can_catch_the_error_that_one_process_raises(ranks):
    assert ranks.script(0, "caught").returncode == 0
    expected = (ranks.folder / "0.txt").read_text().splitlines()
    assert ranks.script(3, "caught").returncode == 0
    for rank in range(3):
        stalled, nan, own, drag = (ranks.folder / f"{rank}.txt").read_text().splitlines()
        assert [stalled, nan, drag] == [*expected[:2], expected[-1]]
        assert own.startswith("InputError: A preconditioner of your own does not run on several")


@pytest.mark.parametrize("victim", [0, 1])
def test_a_killed_rank_ends_the_others_and_leaves_the_earlier_results(ranks, victim):
    def files():
        return {each: each.read_bytes() for each in ranks.folder.rglob("out/**/*.*")}

    ranks.jaxfv(2, "solve", *SMALL, "--out", "out")
    before = files()
    process = ranks.start(
        2, *COMMAND, "solve", "channel-cylinder", "--cells", "40000", "--out", "out"
    )
    next(line for line in process.stderr if "step" in line)
    workers = psutil.Process(process.pid).children(recursive=True)
    workers = {int(n): w for w in workers if (n := w.environ().get("OMPI_COMM_WORLD_RANK"))}
    workers[victim].kill()
    assert finished(process).returncode
    assert not psutil.wait_procs(workers.values(), timeout=30)[1]
    assert len(before) == 6
    assert files() == before
