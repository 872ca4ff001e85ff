"""The notebooks: as they are stored, and run afresh."""

import ast
import json
import re

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, execute
from tests.test_architecture import PUBLIC, imports

# What is asked of each notebook's kernel at its end, and what that must be.
CHECKS = {
    # interFoam's drag coefficient, and a central difference.
    "1-first-flow": (
        "result.value, check.relative_error",
        [pytest.approx(2.267, rel=0.01), pytest.approx(0, abs=1e-6)],
    ),
    # Linear levers misplace a column of 1/48, at the difference of the fluids' weights.
    "2-why-mwi": (
        "zigzag(flow.pressure) / zigzag(plain.pressure), speeds['C2'].max() / speeds['C1'].max(),"
        "errors['linear'], errors['reversed']",
        [
            pytest.approx(0, abs=0.02),
            pytest.approx(0, abs=1e-10),
            pytest.approx(999 * 9.81 / 48),
            pytest.approx(0, abs=1e-9),
        ],
    ),
    # The text's ranking, and an error of "some percent".
    "3-ad-against-hand-derived": (
        "study.methods['E3'].error < mine.error < study.methods['E2'].error"
        " < study.methods['E1'].error, study.methods['E1'].error",
        [True, pytest.approx(0.06, abs=0.04)],
    ),
    # Pironneau's uniform shear, but for the tips, at a fixed area.
    "4-optax-loop": (
        "(s := np.linalg.norm(wall.shear, axis=1)[abs(wall.position[:, 0]) < 0.7]).std()"
        " / s.mean(), lost",
        [pytest.approx(0, abs=0.05), pytest.approx(0, abs=1e-9)],
    ),
    "5-own-mesh-and-objective": (
        "check.relative_error, *shares(best.flow)",
        [pytest.approx(0, abs=1e-6), *[pytest.approx(1 / 3, abs=0.02)] * 3],
    ),
    # The values that made the readings.
    "6-inverse-problem": ("*estimate,", [pytest.approx(2.3, abs=0.015), pytest.approx(35, abs=2)]),
    "7-field-inversion": ("abs(found - truth).max(),", [pytest.approx(0, abs=0.04)]),
    # Linear theory's wavelength, and a central difference.
    "8-hydrofoil": (
        "wavelength, check.relative_error",
        [pytest.approx(2.02, rel=0.05), pytest.approx(0, abs=1e-5)],
    ),
}
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def test_each_notebook_has_a_check():
    assert [path.stem for path in NOTEBOOKS] == list(CHECKS)


@each_notebook
def test_it_is_stored_run_with_small_figures_and_no_paths(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 1
    assert path.stat().st_size < 300_000
    texts = [output.get("text") or output.data["text/plain"] for output in outputs]
    assert not re.search(r"Warning|Error|site-packages|/(tmp|home|Users)/| at 0x", "".join(texts))


@each_notebook
def test_it_uses_public_names_only(path):
    code = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
    assert set(imports(code)) <= set(PUBLIC)
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute):
            assert not re.match("_[a-z]", node.attr)
            owner = re.sub("^plot$", "jaxfv.plot", ast.unparse(node.value))
            assert owner not in PUBLIC or node.attr in [*PUBLIC[owner].split(), "plot"]


@pytest.mark.slow
@pytest.mark.usefixtures("kept_code")
@each_notebook
def test_it_runs_and_gives_the_right_numbers(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook, (asked, expected) = nbformat.read(path, 4), CHECKS[path.stem]
    notebook.cells.append(nbformat.v4.new_code_cell(f"print(list(map(float, ({asked}))))"))
    *story, last = execute(notebook).cells
    assert json.loads(last.outputs[0].text) == expected
    assert any("image/png" in each.get("data", {}) for c in story for each in c.get("outputs", []))
