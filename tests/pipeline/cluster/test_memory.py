"""How a worker's process is set up."""

import os
import platform
import subprocess
import sys

import pytest

from mojiflow.pipeline.cluster.config import defaults_applied
from mojiflow.pipeline.cluster.connection import local_cluster

COUNT_FAULTS = """
import resource
from mojiflow.pipeline.cluster.memory import reuse_freed_memory
reuse_freed_memory()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(100):
    b"x" * 2**20
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_freed_memory_is_reused_unless_the_user_has_set_malloc():
    def faults(threshold):
        environment = {**os.environ, "MALLOC_TRIM_THRESHOLD_": threshold}
        return int(subprocess.check_output([sys.executable, "-c", COUNT_FAULTS], env=environment))

    assert 10 * faults("65536") < faults("0")


def test_own_workers_use_arrow_without_pandas():
    def use_arrow():
        import pyarrow as pa

        return pa.array([1, 2]).to_pylist(), "pandas" in sys.modules

    with defaults_applied(), local_cluster(1, 1) as client:
        assert client.submit(use_arrow).result() == ([1, 2], False)


MAKE_HOLES = """
import psutil
from mojiflow.pipeline.cluster.memory import release_freed_memory
blocks = [b"x" * size for _ in range(1000) for size in (50_000, 1000)]
del blocks[::2]
before = psutil.Process().memory_info().rss
release_freed_memory()
print(before - psutil.Process().memory_info().rss)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the call is glibc's")
def test_holes_in_the_heap_are_handed_back():
    assert int(subprocess.check_output([sys.executable, "-c", MAKE_HOLES])) > 30e6
