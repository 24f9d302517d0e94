"""The runner's script for one notebook: one_notebook.py JOB [SCRATCH_FOLDER]...

Papermill's own command would read a path or a parameter such as "007" as YAML, and would leave the
kernel running when the runner has gone. This script stops when the runner sends a byte to its
standard input. If that closes instead, the runner was killed, and its scratch folders go too.
"""

import json
import os
import shutil
import sys
import threading
from contextlib import suppress

import psutil

_GRACE_S = 2
_stopping = threading.Lock()


def _stop_at_end_of(lifeline: int, scratch: list[str]) -> None:
    orphaned = not os.read(lifeline, 1)
    with _stopping:
        while family := psutil.Process().children(recursive=True):
            # Asking first lets joblib's tracker, which ignores that, free the workers' memory.
            for end in (psutil.Process.terminate, psutil.Process.kill):
                for process in family:
                    with suppress(psutil.Error):
                        end(process)
                _, family = psutil.wait_procs(family, _GRACE_S)
        for folder in scratch if orphaned else []:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)


def _main(job: str, *scratch: str) -> None:
    # On Windows, loading a library waits for any read of standard input, so a copy is read.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_at_end_of, args=(lifeline, scratch), daemon=True).start()
    try:
        # An optional extra of jsonschema, which takes seconds to load.
        sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
        import papermill

        papermill.execute_notebook(
            *json.loads(job),
            kernel_name="python3",
            progress_bar=False,
            start_timeout=180,
            request_save_on_cell_execute=False,
        )
    finally:
        _stopping.acquire()  # papermill returns when the kernel dies, but its workers may be left


if __name__ == "__main__":
    _main(*sys.argv[1:])
