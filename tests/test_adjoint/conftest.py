import pytest
from typer.testing import CliRunner

from adjoint.cli import app
from tests import support


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command, in an empty folder and on a small mesh."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, case_text=None):
        if case_text is not None:
            (tmp_path / "my cäse.toml").write_text(case_text, encoding="utf-8")
            arguments = (*arguments, "my cäse.toml")
        return CliRunner().invoke(
            app, [*arguments, "--cells", str(support.CELLS)], catch_exceptions=False
        )

    return run
