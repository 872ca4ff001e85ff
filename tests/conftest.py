import gc
import os
from importlib.metadata import version
from pathlib import Path

# Test workers run side by side, and idle BLAS threads would spin against them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # only profilers read those
if version("jaxlib").startswith("0.10."):  # halves its time to compile; later releases refuse it
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")

import hypothesis
import jax
import pytest

import jaxfv
from jaxfv.support.code_cache import trim
from tests import support

jax.config.update("jax_numpy_rank_promotion", "raise")
# The meshes are small, so the time goes into compiling. Those at full size run as users do.
jax.config.update("jax_disable_most_optimizations", True)

gc.set_threshold(50_000)  # tracing makes many objects that stay, and each collection visits them

hypothesis.settings.register_profile(
    "seeded", derandomize=True, max_examples=15, deadline=None, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """The workers, and the quick and the slow run, share what they compile.

    An entry that another worker is still writing cannot be read, and is compiled again.
    """
    if hasattr(config, "cache"):
        folder = config.cache.mkdir("compiled")
        trim(folder, most_bytes=2**31)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        config.addinivalue_line("filterwarnings", "ignore:Error .* persistent compilation cache")


@pytest.fixture(autouse=True)
def room_for_compiled_code():
    """Each compiled kernel maps memory. At Linux's limit of 65,530 maps, XLA's compiler crashes."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def optimised():
    """For a test on a large mesh or with many solves, whose time goes into running its code."""
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture
def kept_code(tmp_path_factory, monkeypatch):
    """The processes that a test worker starts compile in haste, and share what they compile."""
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "code"))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


@pytest.fixture(scope="session")
def channel_flow():
    return jaxfv.solve(jaxfv.load_problem("channel-cylinder", cells=support.CELLS))


@pytest.fixture(scope="session")
def wave_flow():
    return jaxfv.solve(jaxfv.load_problem("submerged-cylinder", cells=support.CELLS))
