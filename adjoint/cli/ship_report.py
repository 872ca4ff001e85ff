"""What a naval architect reads of a flow with a free surface: resistance and waves."""

from pathlib import Path

import numpy as np

from adjoint.cli import ship_pictures
from adjoint.cli.output import Output
from jaxfv import Flow
from jaxfv.io import write_csv, write_surface
from jaxfv.results import Resistance, bodies_of, frame_of, surface_points
from jaxfv.support import number_text

_COLUMNS = "total", "friction", "pressure", "wetted_area", "wetted_area_at_rest", "ct", "cf", "cp"


def report_resistance(
    flow: Flow, walls: list[str], design: tuple[str, ...], folder: Path, output: Output
) -> None:
    """The resistance of each wall, and of a body of several walls as a whole."""
    if not walls or not frame_of(flow.problem).speed:
        return
    groups: list[tuple[str, ...]] = [(name,) for name in walls]
    for group in bodies_of(flow.problem), tuple(name for name in walls if name in design):
        groups += [group] if group and group not in groups else []
    found = {" + ".join(group): flow.resistance(*group) for group in groups}
    table = {name: _numbers(each) for name, each in found.items()}
    first = found[walls[0]]
    output.data["inflow"] = {"speed": float(first.speed), "direction": first.direction.tolist()}
    output.data["resistance"] = table
    columns = {key: [row[key] for row in table.values()] for key in table[walls[0]]}
    write_csv(output.file(folder / "resistance.csv"), {"patch": list(table)} | columns)
    for name, row in table.items():
        parts = "{total:.6g}: friction {friction:.6g}, pressure {pressure:.6g}".format(**row)
        areas = "{wetted_area:.6g} running, {wetted_area_at_rest:.6g} at rest".format(**row)
        output.lines += [(f"resistance of {name}", parts), ("  wetted area", areas)]
        if np.isfinite(row.get("ct", np.nan)):
            text = "Ct {ct:.4e}, Cf {cf:.4e}, Cp {cp:.4e}".format(**row)
            output.lines.append(("  coefficients", text))


def report_waves(flow: Flow, walls: list[str], folder: Path, output: Output) -> None:
    """The free surface's files and pictures, and its lowest point."""
    points, elevation = surface_points(flow.problem, flow.state)
    columns = dict(zip("xyz", points.T, strict=False)) | {"elevation": elevation}
    write_csv(output.file(folder / "surface.csv"), columns)
    if flow.mesh.dimension == 2:
        ship_pictures.waves_picture(output.file(folder / "waves.png"), flow)
    elif elevation.size:
        write_surface(output.file(folder / "surface.vtu"), flow)
        ship_pictures.pattern_picture(output.file(folder / "waves.png"), flow)
        _report_profile(flow, walls, folder, output)
    if elevation.size:
        lowest, depth = points[np.argmin(elevation)].tolist(), float(elevation.min())
        output.data["trough"] = {"x": lowest[0], "elevation": depth, "position": lowest}
        up = frame_of(flow.problem).axes[1]
        where = (
            f"{'xyz'[axis]} = {number_text(x, 4)}" for axis, x in enumerate(lowest) if axis != up
        )
        output.lines.append(("deepest trough", f"{depth:.4g} at {', '.join(where)}"))


def _report_profile(flow: Flow, walls: list[str], folder: Path, output: Output) -> None:
    """The profile on the bodies, or without any on the other walls, if they pierce the surface."""
    patches = bodies_of(flow.problem) or walls
    if not patches or not (profile := flow.wave_profile(*patches)).side.size:
        return
    columns = {"side": np.where(profile.side > 0, "starboard", "port")}
    columns |= dict(zip("xyz", profile.position.T, strict=True))
    columns |= {"distance": profile.distance, "elevation": profile.elevation}
    write_csv(output.file(folder / "hull-profile.csv"), columns)
    ship_pictures.profile_picture(output.file(folder / "hull-profile.png"), flow, profile)


def _numbers(resistance: Resistance) -> dict[str, float]:
    values = {key: getattr(resistance, key) for key in _COLUMNS}
    return {key: float(value) for key, value in values.items() if value is not None}
