"""Script a fault at the nth file that a client or a worker is about to publish."""

import json
import multiprocessing
import os
import signal
from pathlib import Path

KILL = 0


def arm(file, monkeypatch, *, who, below, after, fault, times=1):
    """`fault` is KILL or an errno. The script is deleted when it has been played."""
    file.write_text(json.dumps([who, below, after, fault, times]))
    monkeypatch.setenv("FAKE_FAULT", str(file))


def install():
    script = Path(os.environ.get("FAKE_FAULT", "no script"))
    if not script.exists():
        return
    who, below, after, fault, times = json.loads(script.read_text())
    if who != ("worker" if multiprocessing.parent_process() else "client"):
        return
    real_replace, seen = Path.replace, []

    def replace(self, target):
        if below in str(target) and script.exists():
            seen.append(target)
            if len(seen) >= after + times:
                script.unlink(missing_ok=True)
            if len(seen) > after:
                if fault == KILL:
                    os.kill(os.getpid(), signal.SIGKILL)
                raise OSError(fault, os.strerror(fault))
        return real_replace(self, target)

    Path.replace = replace
