import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest
from astropy.table import Table

from astrolink_cli.batch.folder import Batch
from tests.batch import slurm
from tests.conftest import ROOT, arrays_in, astrolink, save
from tests.runtime.test_signals import wait_until

pytestmark = pytest.mark.skipif(
    bool(slurm.missing_programs()), reason="needs Debian's slurm-wlm and munge"
)


@pytest.fixture(scope="module")
def daemons():
    with slurm.running_slurm() as (config, pids), pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(config))
        yield pids


def shell(line):
    return subprocess.run(shlex.split(line), capture_output=True, text=True, check=True).stdout


def status(work):
    return json.loads(astrolink("batch", "status", work, "--json").stdout)


@pytest.mark.slow
def test_the_daemons_listen_on_loopback_only(daemons):
    sockets = (found for pid in daemons for found in psutil.Process(pid).net_connections())
    assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize("work", ["my work", "it's $x 5%a"])
@pytest.mark.slow
def test_submit_cancel_resubmit_collect(work, daemons, random):
    columns = dict(zip("xyz", random.normal(size=(3, 2000)), strict=True))
    files = [save(f"tile {n}.fits", columns) for n in range(9)]
    flags = ["-f", "x,y,z", "--tasks", 3, "--partition", "short", "--time", 10]
    planned = astrolink("batch", "plan", *files, "--dir", work, *flags).stdout
    batch = Batch.open(Path(work))
    second = [entry for entry in batch.entries if entry.task == 1][1]
    Path(second.catalogue).unlink()
    os.mkfifo(second.catalogue)  # task 1 waits here, after its first file
    job = shell(planned.splitlines()[-1]).split()[-1]
    wait_until(batch.attempt_of(second).exists)
    shell(f"scancel {job}_1")
    wait_until(lambda: not shell("squeue --noheader"))

    found = status(work)
    assert (found["failed"], {item["task"] for item in found["unfinished"]}) == (0, {1})
    assert "SIGTERM" in Path(work, "logs", f"{job}_1.log").read_text()
    before = {path: path.stat().st_mtime_ns for path in Path(work, "results").iterdir()}
    assert len(before) == found["done"] == 7
    Path(second.catalogue).unlink()
    save(second.catalogue, columns)
    shell(found["resubmit"])
    wait_until(lambda: not shell("squeue --noheader"))
    assert all(path.stat().st_mtime_ns == made for path, made in before.items())
    astrolink("batch", "collect", work, "-o", "all.fits", "--strict")
    assert len(set(Table.read("all.fits")["source"])) == 9


@pytest.mark.slow
def test_the_documented_jobqueue_script(daemons, catalogue, monkeypatch):
    jobqueue = pytest.importorskip("dask_jobqueue")
    real = jobqueue.SLURMCluster

    def small_and_on_loopback(**options):
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        flags = ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
        changes = {
            "cores": 1,
            "memory": "2GB",
            "scheduler_options": local,
            "worker_extra_args": flags,
        }
        return real(**options | changes | {"local_directory": str(Path.cwd())})

    monkeypatch.setattr(jobqueue, "SLURMCluster", small_and_on_loopback)
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.S)
    Path("spread.py").write_text(script)
    monkeypatch.setattr("sys.argv", ["spread.py", str(catalogue), "-f", "x,y,z", "-o", "many.h5"])
    runpy.run_path("spread.py")
    astrolink("run", catalogue, "-f", "x,y,z", "-o", "one.h5")
    assert arrays_in("many.h5") == arrays_in("one.h5")


@pytest.mark.slow
def test_a_copys_script_runs_the_copy_and_a_moved_folder_is_resubmitted(daemons, catalogue):
    astrolink("batch", "plan", catalogue, "-f", "x,y,z", "--dir", "work", "--mem-per-cpu", "auto")
    shutil.copytree("work", "copy")
    shell("sbatch copy/job.sbatch")
    wait_until(lambda: not shell("squeue --noheader"))
    assert (status("copy")["done"], status("work")["done"]) == (1, 0)
    shutil.move("work", "moved")
    shell(status("moved")["resubmit"])
    wait_until(lambda: not shell("squeue --noheader"))
    assert (status("moved")["done"], len(list(Path("moved/logs").iterdir()))) == (1, 2)


@pytest.mark.slow
def test_tiles_are_cut_by_the_commands_that_plan_prints(daemons, catalogue):
    command = ["batch", "plan", catalogue, "-f", "x,y,z", "--tile-rows", 300, "--dir", "work"]
    command += ["--cut-tasks", 2, "--mem", "600M"]
    for line in astrolink(*command).stdout.splitlines()[1:]:
        shell(line)
    assert "2 tiles" in astrolink(*command).stdout
