"""The command, with each rank's memory, time and communication written to a file as it ends.

python -m benchmarks.ranks.measured FOLDER gradient CASE ...
"""

import atexit
import json
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import psutil

START = time.perf_counter()


def counted(owner, name, counts, measure):
    """Replace a function by one that adds `measure(result)` to the counts."""
    function = getattr(owner, name)

    def wrapper(*arguments, **keywords):
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        counts.update(measure(result, time.perf_counter() - start))
        return result

    setattr(owner, name, wrapper)


def main():
    import adjoint.cli.gradient
    from jaxfv.solvers.linear import petsc as solvers
    from jaxfv.solvers.march import March
    from jaxfv.support import ranks
    from jaxfv.support.ranks import collectives, tasks

    folder, counts = Path(sys.argv.pop(1)), Counter()
    if ranks.is_distributed():
        ranks.petsc().Log.begin()
    imports = psutil.Process().memory_info().rss
    for name in "fetched", "summed":
        counted(ranks.Halo, name, counts, lambda *_: {"exchanges": 1})
    for module, name in (solvers.solver, "total"), (ranks, "total"), (collectives, "each_ranks"):
        counted(module, name, counts, lambda *_: {"reductions": 1})
    counted(tasks, "_run", counts, lambda _, seconds: {"in_tasks": seconds})
    counted(
        solvers.Solver, "gmres", counts, lambda found, _: {"iterations": len(found.history) - 1}
    )

    counted(March, "step", counts, lambda iterations, _: {"flow": iterations})

    def report():
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        data = {**counts, "memory": peak - imports, "seconds": time.perf_counter() - START}
        if ranks.is_distributed():
            log = ranks.petsc().Log.Event("KSPSolve").getPerfInfo()
            data["reductions"] = counts["reductions"] + log["numReductions"]
        (folder / f"{ranks.rank()}.json").write_text(json.dumps(data))

    atexit.register(report)
    adjoint.cli.main()


if __name__ == "__main__":
    main()
