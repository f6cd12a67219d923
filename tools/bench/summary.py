# SPDX-License-Identifier: MIT
"""The tables that set all workloads side by side."""

from collections.abc import Callable, Iterator
from statistics import geometric_mean

from estimates import Runs, quotient, runs_of
from measure import (LABELS, MIB, ONE_CPU, ONE_WRITER, SINGLE_PROCESS, TWO_WRITERS, Results,
                     median)
from report import TITLES, Row, digits, table, times

RIVALS = ("boehm", "boehm-incremental", "go", "boost")
REQUEST_BYTES = 4 * MIB

# Each column's heading, and the mode and the figure that it compares.
AGAINST_MIMALLOC = {
    "Wall": (ONE_WRITER, "wall_ns"),
    "CPU": (ONE_WRITER, "cpu_ns"),
    "Peak memory": (ONE_WRITER, "peak_bytes"),
    "p99.9 step": (ONE_WRITER, "p999_ns"),
    "Longest step": (ONE_WRITER, "max_ns"),
    "Wall, two writers": (TWO_WRITERS, "wall_ns"),
    "Wall, one CPU": (ONE_CPU, "wall_ns"),
    "Page faults": (ONE_WRITER, "faults"),
}

SUMMARY_METHOD = """\
shmgc as a multiple of mimalloc, so below 1 shmgc is ahead. The last two columns are
shmgc's own counts, with one writer and from the heap's creation on, for each 4 MiB
that the workload asks of malloc. What `shmgc_map` allocates is counted as if it were
the private table.
"""

# By workload, shmgc's runs and another peer's.
Pairs = dict[str, tuple[Runs, Runs]]


def pairs(results: Results, mode: str, peer: str, key: str) -> Pairs:
    """Covers the single-process workloads that both shmgc and the peer ran."""
    return {name: (runs_of(by_peer["shmgc"], key), runs_of(by_peer[peer], key))
            for name, by_peer in results.by_mode.get(mode, {}).items()
            if name in SINGLE_PROCESS and "shmgc" in by_peer and peer in by_peer}


def ratio_table(columns: dict[str, Pairs], more_heads: Row,
                more_cells: Callable[[str], Row]) -> str:
    """A row for each workload, and one of means. Returns "" if there is no ratio."""
    ratios = {head: {name: quotient(*pair).middle for name, pair in column.items()}
              for head, column in columns.items() if column}
    rows = [[TITLES[name], *(times(column[name]) for column in ratios.values()),
             *more_cells(name)] for name in next(iter(ratios.values()), {})]
    means = ["Geometric mean",
             *(times(geometric_mean(column.values())) for column in ratios.values()),
             *("" for _ in more_heads)]
    return table(["Workload", *ratios, *more_heads], [*rows, means]) if rows else ""


def against_mimalloc(results: Results) -> str:
    def counts(name: str) -> Row:
        if name not in results.allocated_bytes:
            return ["", ""]
        units = results.allocated_bytes[name] / REQUEST_BYTES
        return [digits(median(results.workloads[name]["shmgc"], key) / units)
                for key in ("requests", "ring_overflows")]

    return ratio_table({head: pairs(results, mode, "mimalloc", key)
                        for head, (mode, key) in AGAINST_MIMALLOC.items()},
                       ["Requests", "Full rings"], counts)


def against_rivals(results: Results) -> str:
    return ratio_table({f"{LABELS[peer]}: {what}": pairs(results, ONE_WRITER, peer, key)
                        for peer in RIVALS
                        for what, key in (("wall", "wall_ns"), ("CPU", "cpu_ns"))},
                       [], lambda name: [])


def sections(results: Results) -> Iterator[str]:
    if text := against_mimalloc(results):
        yield from ("## Against mimalloc\n", SUMMARY_METHOD, text)
    if text := against_rivals(results):
        yield from ("## Against Boehm, Go and Boost\n",
                    "shmgc as a multiple of each, with one writer.\n", text)
