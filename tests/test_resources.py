"""Threads, memory and the compile cache, as they are on shared clusters."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from astrolink_cli import resources
from tests.conftest import ROOT, arrays_in, in_process_of_its_own

_ONE_KERNEL = """
import logging
import numpy as np
from astrolink_cli.neighbours.union_find import connect
logging.basicConfig(level=logging.INFO)
print(connect(3, np.array([2]), np.array([1]))[0].tolist())
"""


def start_kernel(**environment):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", _ONE_KERNEL],
        env=os.environ | {"ASTROLINK_CACHE_DIR": "cache", "TMPDIR": str(Path.cwd())} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def compiles(process=None, **environment):
    output, log = (process or start_kernel(**environment)).communicate(timeout=300)
    assert output == "[0, 1, 1]\n", log
    return "compiling" in log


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


def test_tasks_that_start_together_fill_one_cache_and_damage_is_rebuilt():
    assert any([compiles(process) for process in [start_kernel() for _ in range(4)]])  # noqa: C419
    assert not compiles()
    for entry in Path("cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + b"different")
    assert compiles()
    assert compiles(NUMBA_CPU_NAME="generic")
    assert not compiles()


def test_an_unwritable_cache_falls_back_to_a_private_folder():
    Path("file").touch()
    assert compiles(ASTROLINK_CACHE_DIR="file/cache")
    assert not compiles(ASTROLINK_CACHE_DIR="file/cache")
    next(Path().glob("astrolink-cache-*")).chmod(0o777)
    assert compiles(ASTROLINK_CACHE_DIR="file/cache")


def test_an_edit_to_an_imported_file_makes_the_cache_stale():
    shutil.copytree(ROOT / "astrolink_cli", "astrolink_cli")
    assert compiles()
    with Path("astrolink_cli/arrays.py").open("a") as file:
        file.write("# edited\n")
    assert compiles()


def test_after_warmup_nothing_compiles_and_a_generic_processor_agrees(result, catalogue):
    environment = {"ASTROLINK_CACHE_DIR": "cache", "NUMBA_CPU_NAME": "generic"}
    assert "compiling" in in_process_of_its_own("warmup", env=environment).stderr
    for flags in ("--periodic 50 --weights 1+blob --extend", "--group-by blob", "--id source_id"):
        command = ["run", catalogue, "-f", "x,y,z", *flags.split(), "-o", "again.h5", "--overwrite"]
        assert (
            "compiling" not in in_process_of_its_own(*command, env=environment, check=True).stderr
        )
    assert arrays_in("again.h5") == arrays_in(result)
