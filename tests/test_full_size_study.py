"""The hand-derived adjoints at full size, through the installed command."""

import pytest

from tests.test_full_size import command

pytestmark = pytest.mark.slow


def test_the_variants_are_near_the_exact_adjoint_under_the_free_surface(tmp_path):
    coarse, fine = (
        command(tmp_path, "compare", "submerged-cylinder", "--no-simple", *options)
        for options in (["--cells", "13000"], ["--cells", "52000", "--no-differences"])
    )
    print(coarse["methods"], coarse["differences"], fine["methods"], sep="\n")
    assert coarse["differences"] == {"places": 21, "error": pytest.approx(0, abs=1e-6)}
    assert coarse["methods"]["e3"]["error"] < 0.05
    assert fine["methods"]["e3"]["error"] < 0.03
    for data in coarse, fine:
        assert data["methods"]["e4"]["error"] < data["methods"]["e3"]["error"] / 2
    for name, method in fine["methods"].items():
        assert method["error"] < 0.6 * coarse["methods"][name]["error"]
        for field in "velocity", "pressure", "concentration":
            assert method["field_errors"][field] < coarse["methods"][name]["field_errors"][field]
