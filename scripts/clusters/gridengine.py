"""Debian's Grid Engine, with its stock resources and a GPU that counts for each slot."""

import os
import re
import shutil
from pathlib import Path

from clusters.hosts import LOGIN, Hosts, ask, do

PROGRAMS, SHARE = Path("/usr/lib/gridengine"), Path("/usr/share/gridengine")
ENVIRONMENT = """\
pe_name smp
slots 999
user_lists NONE
xuser_lists NONE
start_proc_args NONE
stop_proc_args NONE
allocation_rule $pe_slots
control_slaves FALSE
job_is_first_task TRUE
urgency_slots min
accounting_summary FALSE
qsort_args NONE
"""


def _changed(settings: str, **changes: object) -> str:
    for key, value in changes.items():
        settings = re.sub(rf"(?m)^{key}\s.*$", f"{key} {value}", settings)
    return f"{settings}\n"


def start_gridengine(hosts: Hosts, cores: int) -> None:
    root = hosts.folder / "sge"
    for name in ("default/common", "qmaster/job_scripts", "execd", "spool"):
        (root / name).mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (root / name).symlink_to(Path("/var/lib/gridengine", name))
    os.environ.update(SGE_ROOT=str(root), SGE_CELL="default", SGE_QMASTER_PORT="6444", SGE_EXECD_PORT="6445")

    def written(name: str, text: str) -> Path:
        (root / name).write_text(text)
        return root / name

    places = {"spooling_params": root / "spool", "qmaster_spool_dir": root / "qmaster"}
    written("default/common/act_qmaster", f"{LOGIN}\n")
    written(
        "default/common/bootstrap", _changed((SHARE / "default-bootstrap").read_text(), admin_user="none", **places)
    )
    site = {"execd_spool_dir": root / "execd", "min_uid": 0, "min_gid": 0, "mailer": shutil.which("true")}
    site |= {"load_report_time": "00:00:05", "login_shells": "none", "execd_params": "ENABLE_ADDGRP_KILL=true"}
    defaults = {
        "configuration": written("site", _changed((SHARE / "default-configuration").read_text(), **site)),
        "complexes": SHARE / "util/resources/centry",
        "usersets": SHARE / "util/resources/usersets",
        "managers": "root",
    }
    do(PROGRAMS / "spoolinit", "berkeleydb", "libspoolb", root / "spool", "init")
    for kind, source in defaults.items():
        do(PROGRAMS / "spooldefaults", kind, source)

    hosts.start("sge_qmaster", ["env", "SGE_ND=1", "sge_qmaster"], lambda: LOGIN in ask("qconf", "-sh"))
    do("qconf", "-as", LOGIN)
    do("qconf", "-Ap", written("smp", ENVIRONMENT))
    do("qconf", "-Mc", written("resources", f"{ask('qconf', '-sc')}\ngpu gpu INT <= YES YES 0 0\n"))
    do("qconf", "-Msconf", written("scheduler", _changed(ask("qconf", "-ssconf"), schedule_interval="0:0:1")))
    queue = {"qname": "all.q", "hostlist": LOGIN, "slots": cores, "pe_list": "smp", "load_thresholds": "NONE"}
    do("qconf", "-Aq", written("queue", _changed(ask("qconf", "-sq"), **queue)))
    do("qconf", "-mattr", "exechost", "complex_values", "gpu=1", LOGIN)
    hosts.start("sge_execd", ["env", "SGE_ND=1", "sge_execd"], lambda: "lx-" in ask("qhost", "-h", LOGIN))
    print(f"{ask('qstat', '-help').splitlines()[0]} is up, with {cores} slots.", flush=True)
