"""Snakemake as `farfield run` starts it: `python -m farfield.workflow.driver PARENT STEPS ARGUMENT...`.

If that process dies, the jobs are stopped as by Ctrl-C, so that the same command can carry on at once.
"""

import os
import signal
import sys
import threading
import time
from pathlib import Path

STOP = signal.SIGUSR1
"""Unlike SIGINT, it is not ignored in the background."""


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), STOP)


def main() -> None:
    parent, steps, *arguments = sys.argv[1:]
    heeded = [STOP, *([] if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else [signal.SIGINT])]

    def stop(*_: object) -> None:
        for number in heeded:  # a second signal would break off the cancelling of cluster jobs
            signal.signal(number, lambda *_: None)
        Path(steps).unlink(missing_ok=True)
        raise KeyboardInterrupt

    for number in heeded:
        signal.signal(number, stop)
    threading.Thread(target=_watch, args=(int(parent),), daemon=True).start()
    try:
        from snakemake.cli import main as snakemake

        snakemake(arguments)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
