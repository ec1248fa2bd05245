"""Snakemake as `farfield run` starts it: `python -m farfield.workflow.scheduling.driver PARENT STEPS ARGUMENT...`.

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


def _snakemake(arguments: list[str]) -> bool:
    """Without its default limit on jobs per second, which no flag turns off. A profile's own limit stays.

    Under a limit, each job that ends while others wait adds a timer that wakes the scheduler every second from then on.
    After some hundreds of jobs, these take much of a core.
    """
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception

    try:
        parser, args = parse_args(arguments)
        limit = args.max_jobs_per_timespan
        if vars(limit) == vars(limit.parse_choice(parser.get_default("max_jobs_per_timespan"))):
            args.max_jobs_per_timespan = None
        return bool(args_to_api(args, parser))
    except Exception as error:
        print_exception(error)
        return False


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
        sys.exit(0 if _snakemake(arguments) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
