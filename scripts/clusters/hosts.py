"""Hosts on one machine: a private network, a name for each, and a shared folder with the habits of NFS."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

LOGIN = "login"
NODES = ("node1", "node2")
UNSHARE = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
PACKAGES = {
    "munged": "munge",
    "slurmctld": "slurmctld",
    "slurmd": "slurmd",
    "slurmdbd": "slurmdbd",
    "sbatch": "slurm-client",
    "mariadbd": "mariadb-server",
    "sge_qmaster": "gridengine-master",
    "sge_execd": "gridengine-exec",
    "qsub": "gridengine-client",
    "bindfs": "bindfs",
    "ip": "iproute2",
}
SERVICES = {own: own for own in ("munge", "slurmctld", "slurmd", "slurmdbd", "gridengine-master", "gridengine-exec")}
SERVICES["mariadb-server"] = "mariadb"


def cannot(why: str) -> NoReturn:
    print(f"The clusters cannot run on this host: {why}", file=sys.stderr)
    sys.exit(2)


def ask(*command: object) -> str:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False).stdout.strip()


def do(*command: object) -> None:
    """A step in setting up."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        cannot(f"`{' '.join(done.args)}` ended with {done.returncode}: {done.stdout}{done.stderr}".strip())


def install(packages: list[str]) -> None:
    """Debian starts the services that it installs, unless policy-rc.d forbids it, and enables them at boot."""
    if not shutil.which("apt-get"):
        cannot(f"there is no apt-get. Install the equivalents of Debian's {', '.join(packages)}.")
    policy = Path("/usr/sbin/policy-rc.d")
    if ours := not policy.exists():
        policy.write_text("#!/bin/sh\nexit 101\n")
        policy.chmod(0o755)
    try:
        for command in (["update"], ["install", "-y", "--no-install-recommends", *packages]):
            do("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", *command)
    finally:
        if ours:
            policy.unlink()
    for service in (SERVICES[own] for own in packages if own in SERVICES):
        ask("invoke-rc.d", service, "stop")  # the host's own policy may have let it start
        ask("update-rc.d", service, "disable")


def check_host(may_install: bool) -> None:
    if sys.platform != "linux":
        cannot(f"they need Linux, and this is {sys.platform}.")
    if os.geteuid():
        cannot(f"the daemons need root. Run: sudo {sys.executable} {sys.argv[0]}")
    if not shutil.which("unshare"):
        cannot("util-linux's unshare, which confines the daemons, is not installed.")
    tried = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True, check=False)
    if tried.returncode:
        cannot(f"the kernel refuses namespaces ({tried.stderr.strip()}). A container needs CAP_SYS_ADMIN.")
    if missing := [package for program, package in PACKAGES.items() if not shutil.which(program)]:
        if not may_install:
            cannot(f"the packages {', '.join(missing)} are not installed. --install does that, and starts no service.")
        install(missing)


class Hosts:
    """Made within the namespaces of `UNSHARE`, which become the login node.

    Each host sees `shared` through a FUSE mount of its own. As on NFS with `nolock`, a lock then holds on one host
    only, others' changes show late, and a removed file that is still open stays in its folder under a hidden name.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.shared = folder, folder / "shared"
        socket.sethostname(LOGIN)
        do("ip", "link", "set", "lo", "up")
        names = ["127.0.0.1 localhost"]
        for number, name in enumerate((LOGIN, *NODES), 1):
            do("ip", "address", "add", f"192.0.2.{number}/24", "dev", "lo")
            names.append(f"192.0.2.{number} {name}")
        (folder / "hosts").write_text("\n".join([*names, ""]))
        do("mount", "--bind", folder / "hosts", "/etc/hosts")
        for name in [name for name in os.environ if name.startswith(("SLURM", "SBATCH", "SQUEUE", "SACCT", "SGE_"))]:
            del os.environ[name]
        os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
        self.shared.mkdir()
        (folder / "server").mkdir()
        self._mount = ["bindfs", "--no-allow-other", str(folder / "server"), str(self.shared)]
        if subprocess.run(self._mount, capture_output=True, check=False).returncode:
            print("FUSE cannot be mounted here, so the hosts share a plain folder.")
            self._mount = []

    def on(self, host: str, command: Sequence[object]) -> list[str]:
        """The command that runs `command` on another host."""
        own_mount = f'umount -l "$1" && {" ".join(self._mount[:2])} "$2" "$1" && ' if self._mount else ""
        script = f'hostname "$0" && {own_mount}shift 2 && exec "$@"'
        places = [self.shared, self.folder / "server"]
        return list(map(str, ["unshare", "--uts", "--mount", "sh", "-c", script, host, *places, *command]))

    def start(self, name: str, command: Sequence[object], ready: Callable[[], object]) -> None:
        """A daemon that stays in the foreground. It ends with the namespaces."""
        log, deadline = self.folder / f"{name}.log", time.monotonic() + 90
        with log.open("w") as file:
            words = list(map(str, command))
            daemon = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=file, stderr=file, cwd=self.folder)
        while not ready():
            if daemon.poll() is not None or time.monotonic() > deadline:
                fate = "was not ready in 90 s" if daemon.returncode is None else f"ended with {daemon.returncode}"
                cannot("\n".join([f"{name} {fate}. Its log ends:", *log.read_text().splitlines()[-10:]]))
            time.sleep(0.3)
