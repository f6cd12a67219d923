# SPDX-License-Identifier: MIT
"""Measures the map beside a Boost.Interprocess one, and reports on both."""

from measure import LABELS, SHARED_PEERS, Bench, Sample, execute, median, parse
from report import Row, digits, duration, ratio, spread, table

# Numbers of keys, and the most rounds for each: large maps are slow to build.
SHARED_KEYS = {10_000: 3, 100_000: 3, 1_000_000: 3}
GROWN_KEYS = {1_000_000: 2, 10_000_000: 1}
MIX_MS = 150
# The title of each, and for each number of keys how many times as fast as Boost it must be.
MIXES = {
    "gets_per_s": ("Gets", (5, 5, 3)),
    "mixed_per_s": ("80% gets", (2, 2, 2)),
    "writes_per_s": ("Puts and removes", (None, None, None)),
}


def run(bench: Bench, peer: str, *arguments: str | int) -> Sample:
    command = [bench.program(f"bench/map-{peer}"), *map(str, arguments)]
    if peer == "shmgc" and bench.host == "shmgcd":
        command = [bench.program("shmgcd"), "--", *command]
    return parse(execute(command))


def compare(bench: Bench, rounds: int,
            *arguments: str | int) -> dict[str, list[Sample]]:
    by_peer: dict[str, list[Sample]] = {
        peer: [] for peer in SHARED_PEERS if peer in bench.peers}
    for _ in range(rounds):
        for peer, samples in by_peer.items():
            samples.append(run(bench, peer, *arguments))
    return by_peer


def scaled(bench: Bench, sizes: dict[int, int]) -> list[tuple[int, int]]:
    return [(max(1, int(keys * bench.scale)), min(rounds, bench.rounds))
            for keys, rounds in sizes.items()]


def millions(rate: float) -> str:
    return f"{digits(rate / 1e6)} M/s"


def mix_row(by_peer: dict[str, list[Sample]], mix: str,
            goal: int | None) -> Row:
    cells = [spread(by_peer[peer], mix, millions) if peer in by_peer
             else "not run" for peer in SHARED_PEERS]
    if len(by_peer) < len(SHARED_PEERS):
        return [*cells, "", ""]
    ours, theirs = (median(by_peer[peer], mix) for peer in SHARED_PEERS)
    if goal is None:
        return [*cells, ratio(ours, theirs), ""]
    return [*cells, ratio(ours, theirs),
            f"{goal}×: {'met' if ours >= goal * theirs else 'MISSED'}"]


def sharing(bench: Bench) -> str:
    ms = max(1, int(MIX_MS * min(1, bench.scale)))
    rows = []
    for size, (keys, rounds) in enumerate(scaled(bench, SHARED_KEYS)):
        by_peer = compare(bench, rounds, "share", keys, ms)
        rows += [[title, f"{keys:,}", *mix_row(by_peer, mix, goals[size])]
                 for mix, (title, goals) in MIXES.items()]
    return ("## Map, two processes\n\n"
            f"Calls by both together, over {ms} ms for each line.\n\n" +
            table(["Work", "Keys", *(LABELS[peer] for peer in SHARED_PEERS),
                   "Faster by", "Target"], rows))


def growth_row(samples: list[Sample], keys: int) -> Row:
    return [f"{keys:,}",
            *(spread(samples, name) for name in ("put_ns", "get_ns", "load_ns")),
            duration(median(samples, "count_ns") / keys),
            *(f"{digits(median(samples, name) / keys)} B"
              for name in ("used_bytes", "peak_bytes"))]


def growth(bench: Bench) -> str:
    if "shmgc" not in bench.peers:
        return ""
    rows = [growth_row([run(bench, "shmgc", "grow", keys)
                        for _ in range(rounds)], keys)
            for keys, rounds in scaled(bench, GROWN_KEYS)]
    return ("## Map, ten times the keys\n\n"
            "For each key, as one process fills an empty map.\n\n" +
            table(["Keys", "Put", "Get", "One random load", "Count", "Live",
                   "Peak memory"], rows))


# Each measures, and returns its part of the report.
SECTIONS = {"map": sharing, "map-keys": growth}
