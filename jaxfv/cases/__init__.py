"""Built-in cases: ordinary case files, and the generators of their meshes."""

from pathlib import Path


def built_in() -> dict[str, Path]:
    """The case files that ship with jaxfv, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
