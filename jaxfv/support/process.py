"""Settings of the whole process. A library must not make them unless it is asked to."""

import atexit
import ctypes
import gc
import os
import platform
from functools import cache
from importlib.metadata import version

import jax

from jaxfv.support.code_cache import keep_compiled_code

_YOUNG_OBJECTS = 50_000  # between two collections: tracing makes many that stay
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's numbers for its settings


@cache
def speed_up() -> None:
    """Make the settings with which the `jaxfv` command runs, for this whole process.

    Call it once, right after the import. It changes no result, and cannot be undone:

    - What XLA compiles is kept on disk, in the command's cache, unless JAX has a folder already.
    - On Linux, freed memory is kept for the next array, and not returned to the system.
    - Python looks for garbage less often, and JAX records no tracebacks for profilers.

    Example:
        >>> import jaxfv
        >>> jaxfv.speed_up()
    """
    keep_compiled_code()
    _keep_freed_memory()
    gc.set_threshold(_YOUNG_OBJECTS)
    gc.freeze()  # what has been imported stays, and need not be searched again
    atexit.register(gc.freeze)  # nor all the rest at the end
    jax.config.update("jax_traceback_in_locations_limit", 0)
    if version("jaxlib").startswith("0.10."):  # halves its time to compile; later ones refuse it
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


def _keep_freed_memory() -> None:
    """glibc returns large blocks to the system, and each stage asks for them again.

    The page faults that follow take as long as the residual's arithmetic.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)  # the arenas of other threads hold no large blocks
        for setting in _M_MMAP_THRESHOLD, _M_TRIM_THRESHOLD:
            mallopt(setting, 2**31 - 1)
