"""A private one-node Slurm on loopback, which shares nothing with any that the machine runs."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "scancel", "sinfo", "squeue")
SETTINGS = """\
ClusterName=splda
SlurmctldHost=localhost({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=shared Nodes=localhost Default=YES State=UP
"""


class SlurmUnavailable(Exception):
    pass


@contextmanager
def one_node_slurm():
    """Start the daemons, give the path of slurm.conf, and stop them afterwards."""
    if missing := [name for name in PROGRAMS if not _find(name)]:
        raise SlurmUnavailable(f"Slurm is not installed (no {', '.join(missing)})")
    with ExitStack() as stack:
        # Not under pytest's folder: a socket's path must be short, and open to every user.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp")))
        folder.chmod(0o755)
        conf = _write_settings(folder)
        env = os.environ | {"SLURM_CONF": str(conf)}

        stack.enter_context(_daemon(folder, env, "munged", *_munge_options(folder)))
        _await((folder / "munge.socket").exists, folder)
        stack.enter_context(_daemon(folder, env, "slurmctld", "-D"))
        stack.enter_context(_daemon(folder, env, "slurmd", "-D", "-N", "localhost"))
        _await(lambda: _ask(env, "sinfo", "--noheader", "--format=%t") == "idle", folder)
        stack.callback(_drain, env, folder)
        yield conf


def _find(name):
    return shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def _write_settings(folder):
    address = _loopback_address()
    with socket.create_server((address, 0)) as first, socket.create_server((address, 0)) as second:
        ports = {"controller_port": first.getsockname()[1], "node_port": second.getsockname()[1]}
    (folder / "state").mkdir()
    (folder / "spool").mkdir()
    conf = folder / "slurm.conf"
    conf.write_text(
        SETTINGS.format(folder=folder, address=address, user=getpass.getuser(), **ports)
    )
    return conf


def _loopback_address():
    """With NoInAddrAny the daemons listen on the address of the host's name, and no other."""
    try:
        address = socket.gethostbyname(socket.gethostname())
    except OSError as error:
        raise SlurmUnavailable(f"this host's name has no address: {error}") from error
    if not ipaddress.ip_address(address).is_loopback:
        raise SlurmUnavailable(f"Slurm would listen on {address}, which is not loopback")
    return address


def _munge_options(folder):
    key = folder / "munge.key"
    key.touch(mode=0o600)
    key.write_bytes(os.urandom(128))
    return [
        "--foreground",
        f"--key-file={key}",
        f"--socket={folder}/munge.socket",
        f"--pid-file={folder}/munge.pid",
        f"--seed-file={folder}/munge.seed",
    ]


@contextmanager
def _daemon(folder, env, name, *arguments):
    with (folder / f"{name}.log").open("wb") as log:
        process = subprocess.Popen(
            [_find(name), *arguments], env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
    try:
        yield
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _ask(env, *command):
    return subprocess.run(command, env=env, capture_output=True, text=True).stdout.strip()


def _drain(env, folder):
    """Jobs would outlive the daemons."""
    _ask(env, "scancel", "--partition=shared")
    _await(lambda: not _ask(env, "squeue", "--noheader"), folder)


def _await(condition, folder):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            logs = "\n".join(log.read_text()[-600:] for log in sorted(folder.glob("*.log")))
            raise SlurmUnavailable(f"Slurm does not work here:\n{logs}")
        time.sleep(0.1)
