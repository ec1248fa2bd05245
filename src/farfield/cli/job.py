"""The process behind every rule: `python -m farfield.cli.job THREADS LOG`, run in the work directory.

The job's description comes on standard input, since it may be longer than an argument can be.
"""

import json
import os
import shlex
import sys
import traceback
from pathlib import Path

from farfield.errors import FarfieldError


def main() -> int:
    (threads, log_path), description = sys.argv[1:], sys.stdin.read().strip()
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # before NumPy loads: the stages make their own threads
    from farfield.stages.task import perform

    job = json.loads(description)
    Path(log_path).parent.mkdir(parents=True, exist_ok=True)
    with Path(log_path).open("w", encoding="utf-8", buffering=1) as log:
        print(f"# {shlex.join(sys.orig_argv)} <<< {shlex.quote(description)}", file=log)
        os.dup2(log.fileno(), sys.stderr.fileno())
        try:
            perform(job, int(threads), log)
        except KeyboardInterrupt:
            return 130
        except Exception as error:
            expected = isinstance(error, FarfieldError | OSError)
            print(f"error: {error}" if expected else traceback.format_exc(), file=log)
            print(f"{job['output']}: error: {error if expected else repr(error)}", flush=True)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
