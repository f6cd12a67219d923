# SPDX-License-Identifier: MIT
"""Compares shmgc's policies, its cycle detectors, and one worker with two."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import geometric_mean

from measure import MIB, WORKLOADS, Bench, Sample, check_agreement, median
from report import Format, duration, mebibytes, spread, table, times

POLICIES = ("generational", "rc", "trace", "young-rc", "all-rc", "recycler",
            "mcgc")
DETECTORS = ("backup-trace", "mscd", "trial-deletion", "trial-deletion-sync")

POLICY_WORKLOADS = ("trees", "mixed", "graph", "cycles", "queue")
ROUNDS = 3
POLICY_SCALE = 0.5
DETECT_BYTES = 64 * MIB
DETECT_PASSES = 4
CHAIN_CYCLES = 100_000
MARK_BYTES = 1024 * MIB

# Samples by policy or detector.
Runs = dict[str, list[Sample]]


def take_turns(bench: Bench, variable: str, choices: Sequence[str],
               run: Callable[[Bench], Sample]) -> Runs:
    """Each round runs every choice once, and starts with a different one."""
    runs: Runs = {choice: [] for choice in choices}
    for turn in range(min(bench.rounds, ROUNDS)):
        for choice in (*choices[turn:], *choices[:turn]):
            runs[choice].append(
                run(replace(bench, variables={variable: choice})))
    return runs


def run_workload(bench: Bench, variable: str, choices: Sequence[str],
                 name: str) -> Runs:
    job = WORKLOADS[name].scaled(bench.scale * POLICY_SCALE)
    runs = take_turns(bench, variable, choices,
                      lambda chosen: chosen.run_job("shmgc", name, job))
    check_agreement(name, runs)
    return runs


def ratios(title: str, columns: dict[str, Runs], key: str,
           show: Format = duration) -> str:
    """The first choice has its figures, and the others their ratios to those."""
    base, *others = next(iter(columns.values()))
    rows = [[f"`{base}`",
             *(spread(runs[base], key, show) for runs in columns.values()), ""]]
    for choice in others:
        row = [max(1, median(runs[choice], key))
               / max(1, median(runs[base], key)) for runs in columns.values()]
        rows.append([f"`{choice}`", *map(times, row),
                     times(geometric_mean(row))])
    return table([title, *columns, "Mean"], rows)


def policies(bench: Bench) -> list[str]:
    columns = {name: run_workload(bench, "BENCH_POLICY", POLICIES, name)
               for name in POLICY_WORKLOADS}
    return ["## Policies\n",
            "Five of the workloads, at half size. Means are geometric.\n",
            ratios("Wall time", columns, "wall_ns"),
            ratios("CPU time", columns, "cpu_ns"),
            ratios("Peak memory", columns, "peak_bytes", mebibytes),
            ratios("Longest stall", columns, "max_ns")]


def probe_detectors(bench: Bench, *arguments: str | int) -> Runs:
    return take_turns(bench, "BENCH_DETECTOR", DETECTORS,
                      lambda chosen: chosen.run("collectors", *arguments))


def detectors(bench: Bench) -> list[str]:
    size = max(MIB, int(DETECT_BYTES * bench.scale))
    still = {f"Rings {shape}":
             probe_detectors(bench, "detect", shape, size, DETECT_PASSES)
             for shape in ("apart", "linked")}
    busy = {name: run_workload(bench, "BENCH_DETECTOR", DETECTORS, name)
            for name in ("trees", "cycles")}
    return ["## Cycle detectors\n",
            f"One run on one worker, beside {mebibytes(size)} live.\n",
            ratios("Time of a run", still, "cycle_ns"),
            "Under the workloads at half size.\n",
            ratios("Time detecting", busy, "cycle_ns"),
            ratios("Wall time", busy, "wall_ns"),
            ratios("Peak memory", busy, "peak_bytes", mebibytes)]


def chains(bench: Bench) -> list[str]:
    length = max(100, int(CHAIN_CYCLES * bench.scale))
    short, long = (probe_detectors(bench, "chain", cycles)
                   for cycles in (length, 10 * length))
    return ["## A chain of cycles\n",
            "The time to free it, for each cycle.\n",
            table(["Detector", f"{length:,} cycles", f"{10 * length:,} cycles",
                   "Ratio"],
                  [[f"`{name}`", spread(short[name], "cycle_ns"),
                    spread(long[name], "cycle_ns"),
                    times(median(long[name], "cycle_ns")
                          / median(short[name], "cycle_ns"))]
                   for name in DETECTORS])]


def marking_row(bench: Bench, policy: str, shape: str, size: int) -> list[str]:
    passes = min(bench.rounds, ROUNDS)
    sample = replace(bench, variables={"BENCH_POLICY": policy}).run(
        "collectors", "mark", shape, size, passes)
    one, two = ([{"ns": sample[f"workers{workers}_{turn}"]}
                 for turn in range(passes)] for workers in (1, 2))
    return [f"`{policy}`, {shape}", spread(one, "ns"), spread(two, "ns"),
            times(median(two, "ns") / median(one, "ns"))]


def marking(bench: Bench) -> list[str]:
    if len(os.sched_getaffinity(0)) < 2:
        return ["## Marking in parallel\n", "This needs two CPUs.\n"]
    size = max(MIB, int(MARK_BYTES * bench.scale))
    return ["## Marking in parallel\n",
            f"A trace of {mebibytes(size)}, all live, with its sweep.\n",
            table(["Heap", "One worker", "Two", "Ratio"],
                  [marking_row(bench, policy, shape, size)
                   for policy, shape in (("generational", "tree"),
                                         ("generational", "graph"),
                                         ("trace", "tree"))])]


def section(parts: Callable[[Bench], list[str]]) -> Callable[[Bench], str]:
    return lambda bench: "\n".join(parts(bench)) if "shmgc" in bench.peers else ""


# Each measures, and returns its part of the report.
SECTIONS = {parts.__name__: section(parts)
            for parts in (policies, detectors, chains, marking)}
