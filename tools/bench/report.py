# SPDX-License-Identifier: MIT
"""Turns samples into Markdown tables."""

import os
import platform
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import (CONTROL, HEAP_MULTIPLES, HEAP_SIZE_JOB, LABELS, MIB,
                     WORKLOADS, Bench, Results, Sample, median)

TITLES = {
    "trees": "Trees",
    "mixed": "Mixed sizes",
    "graph": "Graph updates",
    "cycles": "Cyclic garbage",
    "cache": "Cache",
    "documents": "Documents",
    "map-1m": "Map, a million keys",
    "map-10m": "Map, ten million keys",
    "index": "Ordered index",
    "sessions": "Sessions",
    "queue": "Producer and consumer",
}
# The graph allocates only while it is being built.
ALLOCATING = ("trees", "mixed", "cycles", "queue")
WINDOWS_MS = (1, 10, 100)

METHOD = """\
- A figure is the median of its runs, and ± is half their range. A ratio is
  shmgc's figure divided by that row's, so below 1 shmgc is ahead.
- Wall time runs from making the heap to the last step. Steady time is the part
  after the live data is built.
- CPU time is user and system time of every process, shmgcd included, less the
  final check and report. Under the module, `collector_ns` is added.
- Peak memory is `peak_resident_bytes` plus the program's `RssAnon` for shmgc,
  and `VmHWM` less `RssFile` for the peers. A consumer's `RssAnon` is added.
  Page tables and the meter's own array are left out.
- A stall is the time that one step takes, for whatever reason, its own few
  microseconds of work included. Building the live data is made of steps too.
  "No collector" relinks and walks a static tree for as long as shmgc ran.
- MMU, minimum mutator utilization, is the least share of any window that was
  not lost. A step loses what it takes beyond twice the median step.
"""

Format = Callable[[float], str]
Row = list[str]


def digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def duration(ns: float) -> str:
    for unit, size in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if ns >= size:
            return f"{digits(ns / size)} {unit}"
    return f"{digits(ns)} ns"


def mebibytes(size: float) -> str:
    return f"{digits(size / MIB)} MiB"


def times(ratio: float) -> str:
    return f"{digits(ratio)}×"


def ratio(top: float, bottom: float) -> str:
    return times(top / bottom) if bottom else "–"


def spread(samples: list[Sample], key: str, show: Format = duration) -> str:
    values = [sample[key] for sample in samples]
    middle = median(samples, key)
    if len(values) == 1 or not middle:
        return show(middle)
    return f"{show(middle)} ±{(max(values) - min(values)) / 2 / middle:.0%}"


def table(head: Row, rows: list[Row]) -> str:
    widths = [max(4, *map(len, column)) for column in zip(head, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(row: Row) -> str:
        cells = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        return f"| {' | '.join(cells)} |\n"
    return "".join(map(line, [head, rule, *rows]))


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    version = ".".join(platform.release().split(".")[:2])
    return (f"{len(os.sched_getaffinity(0))} CPUs of "
            f"{model[1] if model else platform.machine()}, Linux {version}")


def costs_table(by_peer: dict[str, list[Sample]]) -> str:
    def cells(peer: str, key: str, show: Format = duration) -> Row:
        samples, ours = by_peer[peer], by_peer.get("shmgc")
        return [spread(samples, key, show),
                ratio(median(ours, key), median(samples, key))
                if ours and peer != "shmgc" else ""]

    return table(
        ["Peer", "Runs", "Wall", "Ratio", "Steady", "Ratio", "CPU", "Ratio",
         "Peak memory", "Ratio"],
        [[LABELS[peer], str(len(samples)), *cells(peer, "wall_ns"),
          *cells(peer, "steady_ns"), *cells(peer, "cpu_ns"),
          *cells(peer, "peak_bytes", mebibytes)]
         for peer, samples in by_peer.items() if peer != CONTROL])


def stalls_table(by_peer: dict[str, list[Sample]]) -> str:
    return table(
        ["Stalls", "p50", "p99.9", "Max", "Steady max",
         *(f"MMU {ms} ms" for ms in WINDOWS_MS)],
        [[LABELS[peer],
          *(spread(samples, key)
            for key in ("p50_ns", "p999_ns", "max_ns", "steady_max_ns")),
          *(f"{median(samples, f'mmu_{ms}ms'):.0%}" for ms in WINDOWS_MS)]
         for peer, samples in by_peer.items()])


def workload_section(bench: Bench, name: str,
                     by_peer: dict[str, list[Sample]]) -> Iterator[str]:
    job = WORKLOADS[name].scaled(bench.scale)
    live = "" if name == "queue" else f" beside {mebibytes(job.live_bytes)} live"
    result = next(iter(by_peer.values()))[0]["result"]
    yield f"## {TITLES[name]}\n"
    yield f"{job.steps:,} steps{live}. Every run gave the result {result}.\n"
    yield costs_table(by_peer)
    yield stalls_table(by_peer)
    if ours := by_peer.get("shmgc"):
        yield (f"shmgc's collector took {spread(ours, 'collector_ns')} in "
               f"{median(ours, 'epochs'):,.0f} collections.\n")


def store_section(samples: list[Sample]) -> Iterator[str]:
    yield "## Stores\n"
    yield table(["Independent stores to 4 KiB", "Each"],
                [["Plain", spread(samples, "plain_ns")],
                 ["`shmgc_store`, repeated", spread(samples, "logged_ns")],
                 ["`shmgc_store`, to a declared root",
                  spread(samples, "root_ns")]])


def scaling_table(head: str, by_case: dict[str, list[Sample]]) -> str:
    """Ratios are to the first case."""
    base = next(iter(by_case.values()))

    def cells(samples: list[Sample], key: str) -> Row:
        return [spread(samples, key),
                ratio(median(samples, key), median(base, key))]

    return table(
        [head, "Pause of one thread", "Ratio", "Pauses in each",
         "One collection", "Ratio", "Allocated between"],
        [[case, *cells(samples, "handshake_mean_ns"),
          digits(median(samples, "epoch_handshakes")),
          *cells(samples, "young_mean_ns"),
          mebibytes(median(samples, "epoch_bytes"))]
         for case, samples in by_case.items()])


def scaling_section(by_size: dict[int, list[Sample]]) -> Iterator[str]:
    yield "## Ten times the live data\n"
    yield "Means over the trees workload, once the live tree is old.\n"
    yield scaling_table("Live data", {mebibytes(size): samples
                                      for size, samples in by_size.items()})


def idle_section(by_keeper: dict[str, Sample]) -> Iterator[str]:
    yield "## Idle heap\n"
    yield ("Context switches of the collector's threads: once the heap is dormant, and\n"
           "during the wind-down from its last use until then.\n")
    yield table(["Dormant for", "Switches", "Data kept by", "Wind-down",
                 "Switches in it", "Collector's threads"],
                [[duration(sample["ms"] * 1e6), str(sample["switches"]), f"a {keeper}",
                  duration(sample["wind_down_ms"] * 1e6),
                  str(sample["wind_down_switches"]), str(sample["threads"])]
                 for keeper, sample in by_keeper.items()])


def heap_size_section(bench: Bench, results: Results) -> Iterator[str]:
    def cells(samples: list[Sample] | None) -> Row:
        if not samples:
            return ["does not fit", ""]
        return [spread(samples, "wall_ns"), spread(samples, "cpu_ns")]

    live = mebibytes(HEAP_SIZE_JOB.scaled(bench.scale).live_bytes)
    yield "## Time against heap size\n"
    yield f"Trees, with the heap limited to a multiple of the {live} live.\n"
    yield table(
        ["Limit", *(f"{LABELS[peer]}, {what}" for peer in results.heap_size
                    for what in ("wall", "CPU"))],
        [[f"{multiple}×", *(cell for curve in results.heap_size.values()
                            for cell in cells(curve[multiple]))]
         for multiple in HEAP_MULTIPLES])


def goal(ours: float, label: str, limit: float | None,
         show: Format = duration) -> Row:
    if limit is None:
        return [label, "not run"]
    return [f"{label}: {show(limit)}" if label else show(limit),
            "met" if ours <= limit else "MISSED"]


def peer_targets(bench: Bench, results: Results) -> Iterator[Row]:
    def figure(workload: str, peer: str, key: str,
               factor: float = 1) -> float | None:
        samples = results.workloads.get(workload, {}).get(peer)
        return factor * median(samples, key) if samples else None

    def on_trees(title: str, key: str, must: tuple[str, float | None],
                 aim: tuple[str, float | None],
                 show: Format = duration) -> Iterator[Row]:
        if (ours := figure("trees", "shmgc", key)) is not None:
            yield [title, show(ours), *goal(ours, *must, show),
                   *goal(ours, *aim, show)]

    yield from on_trees(
        "Trees, wall time", "wall_ns",
        ("glibc", figure("trees", "glibc", "wall_ns")),
        ("0.7× mimalloc", figure("trees", "mimalloc", "wall_ns", 0.7)))
    yield from on_trees(
        "Trees, CPU time", "cpu_ns",
        ("Boehm / 2", figure("trees", "boehm", "cpu_ns", 0.5)),
        ("mimalloc", figure("trees", "mimalloc", "cpu_ns")))
    for name in ALLOCATING:
        if (ours := figure(name, "shmgc", "wall_ns")) is None:
            continue
        walls = {peer: figure(name, peer, "wall_ns")
                 for peer in results.workloads[name]
                 if peer not in ("shmgc", CONTROL)}
        best = min(walls, key=lambda peer: walls[peer] or 0, default="")
        yield [f"{TITLES[name]}, against all", duration(ours),
               *goal(ours, "Boost / 5", figure(name, "boost", "wall_ns", 0.2)),
               *goal(ours, f"best peer run, {best}" if best else "best peer",
                     walls.get(best))]
    live_bytes = WORKLOADS["trees"].scaled(bench.scale).live_bytes
    yield from on_trees(
        "Trees, peak memory", "peak_bytes",
        ("glibc", figure("trees", "glibc", "peak_bytes")),
        ("1.25× live", 1.25 * live_bytes), mebibytes)
    yield from on_trees(
        "Trees, longest stall", "max_ns",
        ("Boehm / 100", figure("trees", "boehm", "max_ns", 0.01)),
        ("no collector", figure("trees", CONTROL, "max_ns")))


def own_targets(results: Results) -> Iterator[Row]:
    if results.store:
        extra = (median(results.store, "logged_ns")
                 - median(results.store, "plain_ns"))
        yield ["Repeated store, more than plain", duration(extra),
               *goal(extra, "", 1), *goal(extra, "", 0.3)]
    if results.scaling:
        small, large = results.scaling.values()
        for title, key in (("one collection", "young_mean_ns"),
                           ("a thread's pause", "handshake_mean_ns")):
            if not median(small, key):
                continue
            growth = median(large, key) / median(small, key)
            yield [f"10× live data, {title}", times(growth),
                   *goal(growth, "", 1.5, times), *goal(growth, "", 1, times)]
    if results.idle:
        switches = sum(sample["switches"] for sample in results.idle.values())
        yield ["Dormant heap, wake-ups", str(switches),
               *goal(switches, "", 0, str), "", ""]


def native(bench: Bench, results: Results) -> str:
    host = "the module" if bench.host == "module" else "shmgcd"
    parts = ["# Benchmark\n",
             f"{machine()}; shmgc under {host}; scale {bench.scale:g}.\n"]
    if results.workloads:
        parts.append(METHOD)
    for name, by_peer in results.workloads.items():
        parts += workload_section(bench, name, by_peer)
    if results.store:
        parts += store_section(results.store)
    if results.scaling:
        parts += scaling_section(results.scaling)
    if results.idle:
        parts += idle_section(results.idle)
    if results.heap_size:
        parts += heap_size_section(bench, results)
    if targets := [*peer_targets(bench, results), *own_targets(results)]:
        parts += ["## Targets\n", table(
            ["Target", "shmgc", "Must reach", "Must", "Aim for", "Aim"], targets)]
    return "\n".join(parts)


def guest(by_case: dict[tuple[int, int], list[Sample]], kernel: str) -> str:
    emulated = any(samples[0]["emulated"] for samples in by_case.values())
    return "\n".join([
        f"# The module in a guest, {'emulated' if emulated else 'under KVM'}\n",
        f"Linux {kernel} on a host with {machine()}.\n"
        "Means over the trees workload, once the live tree is old.\n",
        scaling_table("Live data", {
            mebibytes(size): samples
            for (size, sleepers), samples in by_case.items() if not sleepers}),
        scaling_table("Sleeping threads", {
            f"{sleepers:,}": samples
            for (_, sleepers), samples in by_case.items() if sleepers})])
