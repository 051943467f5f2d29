"""With nothing cached, the test processes should compile each kernel once between them."""

import tempfile
from functools import cache

from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from tests.in_process import solve_in


def take_turns(patch, locks):
    """Wait for any process that is compiling the same kernel, which Numba then finds cached.

    A caller's lock is taken before its callees', so no two processes wait for each other.
    """
    compile_now = Dispatcher.compile

    def compile_in_turn(kernel, signature):
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"
        with global_compiler_lock, FileLock(locks / f"{name}.lock", is_singleton=True):
            return compile_now(kernel, signature)

    patch.setattr(Dispatcher, "compile", compile_in_turn)


@cache
def compile_for(study):
    """Cache the study's kernels before Snakemake's jobs, which take no turns, each compile them."""
    with tempfile.TemporaryDirectory() as directory:
        solve_in(directory, study)
