"""A one-node SLURM on loopback, run from a temporary folder."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"
_CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=short Nodes=node Default=YES State=UP
"""


def missing_programs():
    names = ("munged", "slurmctld", "slurmd", "sbatch")
    return [name for name in names if not shutil.which(name, path=SEARCH_PATH)]


@contextmanager
def running_slurm():
    """Yields the path of its config, for SLURM_CONF, and the daemons' process ids."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        for part in ("state", "spool"):
            (folder / part).mkdir()
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        facts = {"host": socket.gethostname().split(".")[0], "user": getpass.getuser()}
        config = folder / "slurm.conf"
        config.write_text(_CONFIG.format(folder=folder, ports=_free_ports(), **facts))
        environment = os.environ | {"SLURM_CONF": str(config), "PATH": SEARCH_PATH}
        log, daemons = stack.enter_context((folder / "log").open("w")), []

        def start(*command):
            daemons.append(
                subprocess.Popen(command, env=environment, stdout=log, stderr=log, cwd=folder)
            )
            stack.callback(_stop, daemons[-1])

        def output(*command):
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

        def wait_for(condition):
            deadline = time.monotonic() + 60
            while not condition():
                assert time.monotonic() < deadline, (folder / "log").read_text()
                time.sleep(0.2)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        wait_for(lambda: output("sinfo", "--noheader", "--format=%t").strip() == "idle")
        try:
            yield config, [daemon.pid for daemon in daemons]
        finally:
            output("scancel", "--partition=short")
            wait_for(lambda: not output("squeue", "--noheader"))


def _free_ports():
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return [one.getsockname()[1], two.getsockname()[1]]


def _stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
