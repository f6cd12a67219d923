# SPDX-License-Identifier: MIT
"""Turns samples into Markdown tables."""

import os
import platform
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import (CONTROL, HEAP_MULTIPLES, HEAP_SIZE_JOB, LABELS, MIB,
                     ONE_CPU, ONE_WRITER, TWO_WRITERS, WORKLOADS, Bench,
                     Results, Sample, median)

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
MODE_TITLES = {ONE_WRITER: "One writer", TWO_WRITERS: "Two writers",
               ONE_CPU: "One CPU"}
WINDOWS_MS = (1, 10, 100)

METHOD = """\
- A figure is the median of its runs, and ± is half their range. A ratio is
  shmgc's figure divided by that row's, so below 1 shmgc is ahead.
- "Two writers" are two threads on two CPUs. Each does the whole job on its own
  data, in one heap or allocator. "One CPU" confines a writer and shmgcd to one
  CPU. It cannot confine the module's threads.
- Every peer is given huge pages. "Huge" is the share of its memory that they
  map at the end, by `AnonHugePages` and `ShmemPmdMapped`. Boehm marks in
  parallel and adds no padding byte. Its incremental mode protects small pages,
  which splits huge ones. Boost takes structs from cached node pools. Go has its
  default `GOGC`.
- The map is `shmgc_map`, Boost's `unordered_map` without a lock, or Go's own.
  The others have a private table with linear probing.
- Before each run, the driver uses and frees more memory than the run needs, so that
  no peer pays for memory that a hypervisor had taken back.
- Page faults are those of every process, shmgcd included, less the program's
  own from before and after the wall time.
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
         "Peak memory", "Ratio", "Faults", "Huge"],
        [[LABELS[peer], str(len(samples)), *cells(peer, "wall_ns"),
          *cells(peer, "steady_ns"), *cells(peer, "cpu_ns"),
          *cells(peer, "peak_bytes", mebibytes),
          f"{median(samples, 'faults'):,.0f}",
          f"{median(samples, 'huge_bytes') / median(samples, 'mapped_bytes'):.0%}"]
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
                     by_mode: dict[str, dict[str, list[Sample]]]) -> Iterator[str]:
    job = WORKLOADS[name].scaled(bench.scale)
    live = "" if name == "queue" else f" beside {mebibytes(job.live_bytes)} live"
    result = next(samples[0]["result"] for by_peer in by_mode.values()
                  for samples in by_peer.values())
    yield f"## {TITLES[name]}\n"
    yield f"{job.steps:,} steps{live}. Every run gave the result {result}.\n"
    for mode, by_peer in by_mode.items():
        yield f"### {MODE_TITLES[mode]}\n"
        yield costs_table(by_peer)
        yield stalls_table(by_peer)
        if ours := by_peer.get("shmgc"):
            yield (f"shmgc's collector took {spread(ours, 'collector_ns')} in "
                   f"{median(ours, 'epochs'):,.0f} collections. There were "
                   f"{median(ours, 'requests'):,.0f} requests and "
                   f"{median(ours, 'ring_overflows'):,.0f} full rings. "
                   f"{median(ours, 'serial_ns') / max(1, median(ours, 'collector_ns')):.0%}"
                   " of that time only its leader could spend.\n")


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


def head(bench: Bench, results: Results) -> Iterator[str]:
    host = "the module" if bench.host == "module" else "shmgcd"
    go = ""
    if "go" in bench.peers and results.by_mode:
        version = Path(bench.program("bench/go.version")).read_text()
        go = f"; Go {version.strip().removeprefix('go')}"
    yield "# Benchmark\n"
    yield f"{machine()}; shmgc under {host}{go}; scale {bench.scale:g}.\n"
    if results.by_mode:
        yield METHOD


def native(bench: Bench, results: Results) -> list[str]:
    parts: list[str] = []
    for name in WORKLOADS:
        if by_mode := {mode: by_workload[name]
                       for mode, by_workload in results.by_mode.items()
                       if name in by_workload}:
            parts += workload_section(bench, name, by_mode)
    if results.store:
        parts += store_section(results.store)
    if results.scaling:
        parts += scaling_section(results.scaling)
    if results.idle:
        parts += idle_section(results.idle)
    if results.heap_size:
        parts += heap_size_section(bench, results)
    return parts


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
