"""Threads and memory, as they are on shared clusters."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import threadpoolctl

from astrolink_cli.runtime import resources
from astrolink_cli.runtime.threads import using_threads
from tests.conftest import arrays_in, in_process_of_its_own


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def write(files):
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)

    return write


def test_threads_follow_affinity_quota_and_slurm(cgroup, monkeypatch):
    assert resources.available_threads() == 64
    cgroup(
        {
            "membership": "0::/job/step",
            "job/cpu.max": "750000 100000",
            "job/step/cpu.max": "max 100000",
        }
    )
    assert resources.available_threads() == 8
    for value, expected in (("3", 3), ("100", 8), ("2(x3)", 8)):
        monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
        assert resources.available_threads() == expected


def test_version_1_cgroups(cgroup):
    cgroup(
        {
            "membership": "4:cpu,cpuacct:/job\n3:memory:/job",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "200000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            "memory/job/memory.limit_in_bytes": "1048576",
        }
    )
    assert (resources.available_threads(), resources.available_memory()) == (2, 1 << 20)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_many_threads_on_one_core(result, catalogue):
    core = min(os.sched_getaffinity(0))
    flags = ["-f", "x,y,z", "--id", "source_id", "--threads", 500, "-o", "again.h5"]
    in_process_of_its_own(
        "run", catalogue, *flags, preexec_fn=lambda: os.sched_setaffinity(0, {core}), check=True
    )
    assert arrays_in("again.h5") == arrays_in(result)


def test_blas_is_held_to_our_threads_and_let_go():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(3):
        before = blas_threads()
        with using_threads(1):
            with using_threads(2):
                pass
            assert blas_threads() == {1}
        assert blas_threads() == before != {1}


def test_a_run_needs_nothing_that_only_linux_has(result, catalogue):
    code = """
import os, pathlib, signal, sys
del os.sched_getaffinity, os.sysconf, signal.SIGHUP
sys.modules["resource"] = None
read_text = pathlib.Path.read_text
def without_proc(path, *more, **named):
    if str(path).startswith(("/proc", "/sys")):
        raise FileNotFoundError(path)
    return read_text(path, *more, **named)
pathlib.Path.read_text = without_proc
from astrolink_cli.cli import main
main()
"""
    flags = ["run", catalogue, "-f", "x,y,z", "--id", "source_id", "-o", "again.h5"]
    subprocess.run([sys.executable, "-c", code, *flags], check=True)
    assert arrays_in("again.h5") == arrays_in(result)
