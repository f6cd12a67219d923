# SPDX-License-Identifier: GPL-2.0
"""TAP for tests in Python. A case is a function that is given an empty directory."""
import os
import select
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import Callable, Sequence

SECONDS = 30 * int(os.environ.get("SHMGC_SLOWDOWN", 1))


class Skip(Exception):
    """The case cannot run here."""


def expect(found: object, wanted: object) -> None:
    assert found == wanted, f"found {found!r}, wanted {wanted!r}"


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)


def await_input(fd: int) -> None:
    assert select.select([fd], [], [], SECONDS)[0], "nothing came"


def time_out(*_: object) -> None:
    raise TimeoutError


def run(cases: Sequence[Callable[[Path], None]]) -> int:
    """Runs the cases whose names have a word of the command line, or all."""
    chosen = [case for case in cases
              if len(sys.argv) == 1 or any(word in case.__name__ for word in sys.argv[1:])]
    failed = False
    signal.signal(signal.SIGALRM, time_out)
    print(f"TAP version 13\n1..{len(chosen)}", flush=True)
    for number, case in enumerate(chosen, 1):
        result = f"ok {number} {case.__name__}"
        with tempfile.TemporaryDirectory() as directory:
            signal.alarm(4 * SECONDS)
            try:
                case(Path(directory))
            except Skip as reason:
                result += f" # SKIP {reason}"
            except Exception:
                print(*(f"# {line}" for line in traceback.format_exc().splitlines()), sep="\n")
                result, failed = f"not {result}", True
            signal.alarm(0)
        print(result, flush=True)
    return int(failed)
