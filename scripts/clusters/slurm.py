"""SLURM with accounting and two nodes."""

import os

from clusters.hosts import LOGIN, NODES, Hosts, ask, do

SLURM_CONF = """\
ClusterName=farfield
SlurmctldHost={login}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory,CR_LLN
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=5
GresTypes=gpu,scratch
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost={login}
AccountingStoragePass={folder}/munge.socket
AccountingStorageEnforce=associations,qos
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=DEFAULT CPUs={cores} RealMemory=64000 Gres=gpu:1,scratch:100 Features=fast
NodeName={nodes[0]} Port=6821
NodeName={nodes[1]} Port=6822
PartitionName=cpu Nodes=ALL Default=YES
PartitionName=gpu Nodes=ALL
PartitionName=short Nodes=ALL MaxTime=5
PartitionName=urgent Nodes=ALL PriorityTier=2
"""
SLURMDBD_CONF = """\
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
DbdHost={login}
SlurmUser=root
PidFile={folder}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
"""


def start_slurm(hosts: Hosts, cores: int) -> None:
    (folder := hosts.folder / "slurm").mkdir()
    names = {"folder": folder, "cores": cores, "login": LOGIN, "nodes": NODES}
    for name, content in {"munge.key": os.urandom(128).hex(), "slurmdbd.conf": SLURMDBD_CONF.format(**names)}.items():
        (folder / name).touch(0o600)
        (folder / name).write_text(content)
    (folder / "slurm.conf").write_text(SLURM_CONF.format(**names))
    (folder / "gres.conf").write_text("Name=gpu File=/dev/null\nName=scratch Count=100 Flags=CountOnly\n")
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # unused, but v2 would want systemd
    # Only within the namespace. SLURM_CONF would not do, since Snakemake's plugin hides it from srun.
    do("mount", "--bind", folder, "/etc/slurm")

    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    munge = ["munged", "--foreground", "--force", *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items())]
    hosts.start("munged", munge, (folder / "munge.socket").exists)
    database = ["--no-defaults", "--user=root", f"--datadir={folder}/database", "--innodb-log-file-size=8M"]
    database += ["--innodb-flush-log-at-trx-commit=0", "--debug-no-sync"]
    do("mariadb-install-db", *database, "--skip-test-db")
    database += ["--skip-grant-tables", "--bind-address=127.0.0.1", f"--socket={folder}/database.socket"]
    hosts.start("mariadbd", ["mariadbd", *database], (folder / "database.socket").exists)
    hosts.start("slurmdbd", ["slurmdbd", "-D"], lambda: "normal" in ask("sacctmgr", "show", "qos"))
    for change in ("cluster farfield", "qos long", "account lab", "user root account=lab qos=normal,long"):
        do("sacctmgr", "--immediate", "add", *change.split())
    hosts.start("slurmctld", ["slurmctld", "-D"], lambda: " is UP" in ask("scontrol", "ping"))
    for node in NODES:
        state = ("sinfo", "--noheader", "--partition=cpu", f"--nodes={node}", "--format=%T")
        hosts.start(node, hosts.on(node, ["slurmd", "-D", "-N", node]), lambda state=state: ask(*state) == "idle")
    print(f"{ask('sinfo', '--version')} is up, with slurmdbd and {len(NODES)} nodes of {cores} cores.", flush=True)
