"""Times one study on one worker and on two, each with a core of its own.

python -m benchmarks.study [LOG...]

Without logs it studies the day of the table templates, under several loads. Exits 1 if two workers take more than 0.6
of the time of one.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from isp_worker import import_tables
from isp_worker.service.launch import ISP, stop_worker
from isp_worker.store.embedded import EmbeddedServer

TARGET = 0.6


def seconds(arguments: list[str], cores: list[int], scratch: Path) -> float:
    """Returns how long `isp study` takes, from its start to its last file, once the workers are ready."""
    scratch.mkdir()
    with contextlib.ExitStack() as stack:
        server = ["--server", stack.enter_context(EmbeddedServer(scratch)).url]
        for core in cores:
            log = scratch / f"worker-{core}.log"
            worker = subprocess.Popen(
                [*ISP, "study-worker", *server, "--concurrency", "1"],
                stderr=stack.enter_context(log.open("w")),
                preexec_fn=partial(os.sched_setaffinity, 0, {core}),
            )
            stack.callback(stop_worker, worker)
            while "ready" not in log.read_text():
                if worker.poll() is not None:
                    raise SystemExit(f"The worker did not start: {log.read_text()}")
                time.sleep(0.1)
        began = time.perf_counter()
        subprocess.run([*ISP, "study", *arguments, *server, "-o", scratch / "study"], check=True, stdout=sys.stderr)
        return time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", nargs="*", metavar="LOG")
    parser.add_argument("--scenarios", type=int, default=23, help="each adds 1 MW more to the load")
    options = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        parser.error("this needs two cores")
    with tempfile.TemporaryDirectory() as folder:
        scratch, logs = Path(folder), options.logs
        if not logs:
            subprocess.run([*ISP, "import", "templates", scratch / "day"], check=True, capture_output=True)
            logs = [str(scratch / "day.jsonl")]
            Path(logs[0]).write_text("\n".join(map(json.dumps, import_tables(scratch / "day").events)))
        arguments = [*logs, *(f"--scenario={mw}=load+{mw}" for mw in range(1, options.scenarios + 1))]
        one, two = (seconds(arguments, cores[:count], scratch / str(count)) for count in (1, 2))
    print(f"One worker takes {one:.1f} s and two take {two:.1f} s: {two / one:.2f} of it, for a target of {TARGET}.")
    return 0 if two <= TARGET * one else 1


if __name__ == "__main__":
    sys.exit(main())
