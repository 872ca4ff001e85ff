"""The tables and pictures of docs/waves.md.

    python -m benchmarks.ship FOLDER [PART ...]

Meshes and pictures go to FOLDER. `snappy` and `adjoints` need OpenFOAM v1912 and GNU time.
"""

import sys
from pathlib import Path

from benchmarks.ship import adjoints, foil, hull

PARTS = {
    "foil": foil.duncan,
    "losses": foil.losses,
    "cylinder": foil.cylinder,
    "breaking": foil.breaking,
    "refinement": hull.refinement,
    "froude": hull.over_froude_numbers,
    "snappy": hull.snappy,
    "adjoints": adjoints.main,
}

if __name__ == "__main__":
    for name in sys.argv[2:] or PARTS:
        print(f"**{name}**", flush=True)
        (folder := Path(sys.argv[1], name)).mkdir(parents=True, exist_ok=True)
        PARTS[name](folder)
