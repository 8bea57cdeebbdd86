"""Python simulators with which tests control how a job behaves."""

import os
import signal
import time
from pathlib import Path


def doubled(x):
    return 2 * x


def gated(x, gate):
    """Runs for as long as the test keeps the file with this number."""
    while (Path(os.environ["GATES"]) / str(int(gate[0]))).exists():
        time.sleep(0.01)
    return 2 * x


def broken(x):
    raise ValueError("the probe fell off")


def kills_the_service(x):
    os.kill(os.getppid(), signal.SIGKILL)
    return x
