# SPDX-License-Identifier: MIT
"""The queue beside Boost.Interprocess's message_queue and iceoryx."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from measure import (MIB, Bench, BenchError, HandOff, Sample, check_agreement,
                     execute, median, parse)
from report import digits, duration, ratio, spread, table

STREAM_BYTES = 64
STREAM_MESSAGES = 4_000_000
STREAM_TARGET = 3
SIZES = (64, 4096, 256 << 10, 4 * MIB)
# The messages of one run, and what is reported of their times.
MODES = {"spinning": (20_000, "median_ns"), "sleeping": (300, "median_ns"),
         "fresh": (300, "mean_ns"), "unzeroed": (10_000, "mean_ns")}
HAND_OFF_PEERS = ["shmgc", "iceoryx"]
HAND_OFF_ROUNDS = 3

HAND_OFF_METHOD = """\
The time from just before a send until the receiver, on another CPU, has read the
message's last word: the median over a run, less its first tenth. The receiver
spins, or has had 100 µs to fall asleep. "Fresh" is the mean with a spinning
receiver when getting a new message is timed too: shmgc zeroes it and later
collects it, and iceoryx lends it from a pool as it is. "Unzeroed" is the same
with `shmgc_new_unzeroed`.
"""


def run(bench: Bench, peer: str, mode: str, size: int, count: int) -> Sample:
    command = [bench.program(f"bench/channel-{peer}"), mode, str(size),
               str(max(10, int(count * bench.scale)))]
    if peer == "shmgc" and bench.host == "shmgcd":
        command = [bench.program("shmgcd"), "--", *command]
    return parse(execute(command))


def compare(bench: Bench, peers: list[str], rounds: int, mode: str, size: int,
            count: int) -> dict[str, list[Sample]]:
    by_peer: dict[str, list[Sample]] = {peer: [] for peer in peers}
    for turn in range(rounds):
        for peer in reversed(peers) if turn % 2 else peers:
            by_peer[peer].append(run(bench, peer, mode, size, count))
    check_agreement(f"{mode} messages", by_peer)
    return by_peer


def stream(bench: Bench) -> str:
    if "shmgc" not in bench.peers:
        return ""
    peers = [peer for peer in ("shmgc", "boost") if peer in bench.peers]
    by_peer = compare(bench, peers, bench.rounds, "stream", STREAM_BYTES,
                      STREAM_MESSAGES)
    count = max(10, int(STREAM_MESSAGES * bench.scale))
    walls = {peer: median(by_peer[peer], "wall_ns") for peer in peers}
    labels = {"shmgc": "shmgc queue", "boost": "Boost message_queue"}
    parts = ["## Queue throughput\n",
             f"{count:,} messages of {STREAM_BYTES} bytes from one process to "
             "another, which blocks when there are none.\n",
             table(["Queue", "Wall time", "Messages a second"], [
                 [labels[peer], spread(by_peer[peer], "wall_ns"),
                  f"{digits(count * 1e3 / walls[peer])} M"] for peer in peers])]
    if "boost" in walls:
        met = walls["boost"] >= STREAM_TARGET * walls["shmgc"]
        parts.append(f"shmgc is {ratio(walls['boost'], walls['shmgc'])} as "
                     f"fast. The target of {STREAM_TARGET}× is "
                     f"{'met' if met else 'MISSED'}.\n")
    return "\n".join(parts)


@contextmanager
def roudi() -> Iterator[None]:
    """Runs iceoryx's daemon, of which a machine can have only one."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as config:
        config.write("[general]\nversion = 1\n[[segment]]\n" + "".join(
            f"[[segment.mempool]]\nsize = {size}\ncount = 8\n"
            for size in SIZES))
        config.flush()
        with subprocess.Popen(["iox-roudi", "--config-file", config.name],
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True) as daemon:
            try:
                said = ""
                while "RouDi is ready" not in said:
                    if not (line := daemon.stdout.readline()):
                        raise BenchError(f"iox-roudi did not start\n{said}")
                    said += line
                yield
            finally:
                daemon.terminate()
                daemon.communicate()


def size_label(size: int) -> str:
    for unit, name in ((MIB, "MiB"), (1024, "KiB")):
        if size >= unit:
            return f"{size // unit} {name}"
    return f"{size} bytes"


def measure_hand_off(bench: Bench) -> HandOff:
    if "shmgc" not in bench.peers:
        return {}
    rounds = min(bench.rounds, HAND_OFF_ROUNDS)
    with roudi():
        return {size: {mode: compare(bench, HAND_OFF_PEERS, rounds, mode, size, count)
                       for mode, (count, _) in MODES.items()} for size in SIZES}


def hand_off_section(by_size: HandOff) -> list[str]:
    head = [f"{mode.capitalize()}: {peer}" for mode in MODES for peer in HAND_OFF_PEERS]
    rows = [[size_label(size), *(spread(by_mode[mode][peer], key, duration)
                                 for mode, (_, key) in MODES.items()
                                 for peer in HAND_OFF_PEERS)]
            for size, by_mode in by_size.items()]
    return ["## Hand-off\n", HAND_OFF_METHOD,
            table(["Message", *head], rows)] if rows else []


# Each measures, and returns its part of the report.
SECTIONS = {"message-queue": stream}
