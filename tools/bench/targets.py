# SPDX-License-Identifier: MIT
"""The table of targets, with a verdict on each."""

import math
from collections.abc import Callable, Iterator

from estimates import VERDICTS, Estimate, estimate, mean_quotient, quotient, runs_of
from measure import CONTROL, LABELS, MIB, ONE_WRITER, SINGLE_PROCESS, TWO_WRITERS, Results
from report import TITLES, Format, Row, duration, table, times
from summary import RIVALS, Pairs, pairs

METHOD = """\
Ratios are to mimalloc, unless the row names another, and means are geometric. The
range of a ratio runs from shmgc's best run over the other's worst, to shmgc's worst
over the other's best. For a mean, each round's mean counts as one run. A target is
"met" if the whole range meets it, and "missed" if none of the range does. Otherwise,
or if either side ran only once, it is "within noise". A target for each workload gets
the worst of their verdicts, and shows the workload with the highest ratio.
"""

# A goal's wording, and the most that it allows given one run of the other side.
Goal = tuple[str, Callable[[float], float]]
NO_GOAL = ["", ""]


def multiple(factor: float, more_mib: int = 0) -> Goal:
    return (f"{factor:g}×" + (f" + {more_mib} MiB" if more_mib else ""),
            lambda theirs: factor * theirs + more_mib * MIB)


def figure(value: Estimate, show: Format = times) -> Row:
    known = math.isfinite(value.high)
    return [show(value.middle),
            f"{show(value.low)} to {show(value.high)}" if known else "one run"]


def at_most(value: Estimate, factor: float) -> Row:
    return [f"{factor:g}×", value.verdict(factor)]


def on_each(by_workload: Pairs, goal: Goal) -> Row:
    label, allowed = goal
    verdicts = [quotient(ours, [allowed(run) for run in theirs]).verdict(1)
                for ours, theirs in by_workload.values()]
    worst = max(verdicts, key=VERDICTS.index)
    return [label, f"{worst} on {verdicts.count(worst)} of {len(verdicts)}"]


def mean_row(title: str, by_workload: Pairs, must: float, aim: float) -> Row:
    if not by_workload:
        return not_run(title)
    mean = mean_quotient(list(by_workload.values()))
    return [title, *figure(mean), *at_most(mean, must), *at_most(mean, aim)]


def each_row(title: str, by_workload: Pairs, must: Goal, aim: Goal) -> Row:
    if not by_workload:
        return not_run(title)
    worst = max(by_workload, key=lambda name: quotient(*by_workload[name]).middle)
    return [f"{title} ({TITLES[worst]})", *figure(quotient(*by_workload[worst])),
            *on_each(by_workload, must), *on_each(by_workload, aim)]


def rival_row(results: Results, peer: str) -> Row:
    title = f"Wall time against {LABELS[peer]}, mean"
    if not (by_workload := pairs(results, ONE_WRITER, peer, "wall_ns")):
        return not_run(title)
    mean = mean_quotient(list(by_workload.values()))
    return [title, *figure(mean), *at_most(mean, 1),
            *on_each(by_workload, ("1× on each", lambda theirs: theirs))]


def not_run(title: str) -> Row:
    return [title, "not run", "", *NO_GOAL, *NO_GOAL]


def workload_rows(results: Results) -> Iterator[Row]:
    def mimalloc(key: str, mode: str = ONE_WRITER) -> Pairs:
        return pairs(results, mode, "mimalloc", key)

    yield mean_row("Wall time, mean", mimalloc("wall_ns"), 1.25, 0.8)
    yield each_row("Wall time, each workload", mimalloc("wall_ns"), multiple(2), multiple(1.1))
    yield mean_row("CPU time, mean", mimalloc("cpu_ns"), 2, 1.2)
    yield mean_row("Wall time with two writers, mean", mimalloc("wall_ns", TWO_WRITERS), 2, 1.2)
    yield each_row("Peak memory, each workload", mimalloc("peak_bytes"),
                   multiple(2, 16), multiple(1.3, 8))
    yield each_row("p99.9 step, each workload", mimalloc("p999_ns"), multiple(4), multiple(1.5))
    yield each_row("Longest step against the control's",
                   pairs(results, ONE_WRITER, CONTROL, "max_ns"),
                   ("1 ms, or 2×", lambda control_ns: max(1e6, 2 * control_ns)), multiple(1))
    for peer in RIVALS:
        yield rival_row(results, peer)


def probe_rows(results: Results) -> Iterator[Row]:
    if results.store:
        extra = estimate([run["logged_ns"] - run["plain_ns"] for run in results.store])
        yield ["Store to a logged card, more than a plain one", *figure(extra, duration),
               "0.5 ns", extra.verdict(0.5), *NO_GOAL]
    if results.hand_off:
        by_peer = results.hand_off[4 * MIB]["unzeroed"]
        cost = quotient(runs_of(by_peer["shmgc"], "mean_ns"),
                        runs_of(by_peer["iceoryx"], "mean_ns"))
        yield ["An unzeroed 4 MiB message against iceoryx's loan", *figure(cost),
               *at_most(cost, 20), *NO_GOAL]
    if results.scaling:
        small, large = results.scaling.values()
        for title, key in (("one collection", "young_mean_ns"),
                           ("a thread's pause", "handshake_mean_ns")):
            if all(runs_of(small, key)):
                growth = quotient(runs_of(large, key), runs_of(small, key))
                yield [f"10× live data against 1×, {title}", *figure(growth),
                       *at_most(growth, 1.5), *at_most(growth, 1)]
    if results.idle:
        # This is a count, which has no noise.
        switches = sum(sample["switches"] for sample in results.idle.values())
        yield ["Dormant heap, wake-ups", str(switches), "",
               "0", "missed" if switches else "met", *NO_GOAL]


def sections(results: Results) -> Iterator[str]:
    ran = {name for by_workload in results.by_mode.values() for name in by_workload
           if name in SINGLE_PROCESS and "shmgc" in by_workload[name]}
    rows = [*(workload_rows(results) if ran else ()), *probe_rows(results)]
    if not rows:
        return
    yield "## Targets\n"
    yield METHOD
    if 0 < len(ran) < len(SINGLE_PROCESS):
        yield (f"The targets are for all {len(SINGLE_PROCESS)} single-process workloads, "
               f"and this run had {len(ran)}.\n")
    yield table(["Target", "shmgc", "Range", "Must reach", "Must", "Aim for", "Aim"], rows)
