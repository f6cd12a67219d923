# SPDX-License-Identifier: MIT
"""Runs the benchmark's programs, and checks that the peers agree."""

import contextlib
import mmap
import os
import resource
import shlex
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
MIB = 1 << 20
MIN_LIVE_BYTES = 1 << 16
EXIT_NO_MEMORY = 3
TIME_LIMIT_S = 600

# The "name value" lines of one run.
Sample = dict[str, float]
# By size of message, then by mode, then by peer.
HandOff = dict[int, dict[str, dict[str, list[Sample]]]]


class BenchError(Exception):
    pass


class DoesNotFit(BenchError):
    pass


@dataclass(frozen=True)
class Job:
    live_bytes: int
    steps: int

    def scaled(self, scale: float) -> "Job":
        return Job(max(MIN_LIVE_BYTES, int(self.live_bytes * scale)),
                   max(1, int(self.steps * scale)))


PEERS = {
    "shmgc": "shmgc",
    "glibc": "glibc malloc",
    "mimalloc": "mimalloc",
    "boehm": "Boehm",
    "boehm-incremental": "Boehm, incremental",
    "go": "Go",
    "boost": "Boost.Interprocess",
}
PROGRAMS = {"boehm-incremental": "boehm"}
# glibc and mimalloc get their huge pages here, and the other peers ask for them.
# Without the second setting of each, a second thread would have small pages.
SETTINGS = {
    "glibc": {"GLIBC_TUNABLES":
              f"glibc.malloc.hugetlb=1:glibc.malloc.top_pad={64 * MIB}"},
    "mimalloc": {"MIMALLOC_LARGE_OS_PAGES": "1", "MIMALLOC_EAGER_COMMIT_DELAY": "0"},
    "boehm-incremental": {"BENCH_INCREMENTAL": "1"},
}
SLOW_PEERS = ("boehm-incremental", "boost")
SHARED_PEERS = ("shmgc", "boost")
CONTROL = "control"
LABELS = {**PEERS, CONTROL: "No collector"}

WORKLOADS = {
    "trees": Job(256 * MIB, 128_000),
    "mixed": Job(32 * MIB, 250_000),
    "graph": Job(64 * MIB, 50_000),
    "cycles": Job(16 * MIB, 80_000),
    "cache": Job(200_000 * 256, 160_000),
    "documents": Job(32 * MIB, 150_000),
    "map-1m": Job(1_000_000 * 48, 125_000),
    "map-10m": Job(10_000_000 * 48, 250_000),
    "index": Job(28 * MIB, 250_000),
    "sessions": Job(64 * MIB, 250_000),
    "queue": Job(MIN_LIVE_BYTES, 60_000),
}
SINGLE_PROCESS = [name for name in WORKLOADS if name != "queue"]
ONE_WRITER, TWO_WRITERS, ONE_CPU = "one-writer", "two-writers", "one-cpu"
# Each mode's writers, and its CPUs or 0 for all.
MODES = {ONE_WRITER: (1, 0), TWO_WRITERS: (2, 2), ONE_CPU: (1, 1)}
PROBES = ("store", "scaling", "idle", "heap-size")

STORE_BATCHES = 1000
IDLE_MS = 2000
HEAP_SIZE_JOB = WORKLOADS["trees"].scaled(0.25)
HEAP_MULTIPLES = (1.1, 1.25, 1.5, 2, 2.5, 3, 4)
GUEST_JOB = Job(16 * MIB, 8_000)
# Multiples of the live data, and numbers of sleeping threads.
GUEST_CASES = ((1, 0), (10, 0), (1, 10), (1, 1000))


@dataclass
class Results:
    # By mode, then by workload, then by peer.
    by_mode: dict[str, dict[str, dict[str, list[Sample]]]] = field(
        default_factory=dict)
    # What each workload asks of malloc.
    allocated_bytes: dict[str, float] = field(default_factory=dict)
    store: list[Sample] = field(default_factory=list)
    # By live bytes.
    scaling: dict[int, list[Sample]] = field(default_factory=dict)
    # By what keeps the data.
    idle: dict[str, Sample] = field(default_factory=dict)
    # By peer, then by multiple of the live data. None where it did not fit.
    heap_size: dict[str, dict[float, list[Sample] | None]] = field(
        default_factory=dict)
    hand_off: HandOff = field(default_factory=dict)

    @property
    def workloads(self) -> dict[str, dict[str, list[Sample]]]:
        return self.by_mode.get(ONE_WRITER, {})


def median(samples: list[Sample], key: str) -> float:
    return statistics.median(sample[key] for sample in samples)


def parse(text: str) -> Sample:
    """Keeps whole numbers exact, since a checksum has 64 bits."""
    return {name: int(value) if value.isdigit() else float(value)
            for name, value in map(str.split, text.splitlines())}


def children_cpu_ns() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (usage.ru_utime + usage.ru_stime) * 1e9


def children_faults() -> int:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_minflt + usage.ru_majflt


def warm_memory(size: int) -> None:
    """Uses and frees some memory, which the next program is then likely to get.

    A hypervisor may take back the memory that a guest has left free, and the first
    touch of it can then cost more than the workload does.
    """
    with mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE) as memory:
        with contextlib.suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
        for offset in range(0, size, mmap.PAGESIZE):
            memory[offset] = 1


def execute(command: list[str], variables: dict[str, str] | None = None) -> str:
    """Returns a command's output. A shmgcd that is already running is not used."""
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith(("SHMGCD_", "BENCH_"))}
    environment |= variables or {}
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          env=environment, start_new_session=True) as process:
        try:
            output, errors = process.communicate(timeout=TIME_LIMIT_S)
        except subprocess.TimeoutExpired:
            raise BenchError(f"{shlex.join(command)} ran for more than "
                             f"{TIME_LIMIT_S} s") from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)
    if process.returncode:
        kind = DoesNotFit if process.returncode == EXIT_NO_MEMORY else BenchError
        raise kind(f"{shlex.join(command)} failed with status "
                   f"{process.returncode}\n{errors.rstrip()}")
    return output


@dataclass(frozen=True)
class Bench:
    build: Path
    host: str
    peers: list[str]
    rounds: int
    slow_rounds: int
    scale: float
    modes: list[str]
    variables: dict[str, str] = field(default_factory=dict)

    def program(self, name: str) -> str:
        if not (self.build / name).exists():
            raise BenchError(f"{self.build / name} is missing; run make bench")
        return str(self.build / name)

    def run(self, name: str, *arguments: str | int, cpus: int = 0) -> Sample:
        """With cpus, the program and shmgcd are confined to that many."""
        command = [self.program(f"bench/{PROGRAMS.get(name, name)}"),
                   *map(str, arguments)]
        variables = SETTINGS.get(name, {}) | self.variables
        if name in ("shmgc", "probe", "collectors") and self.host == "shmgcd":
            command = [self.program("shmgcd"), "--", *command]
        if cpus:
            allowed = sorted(os.sched_getaffinity(0))[:cpus]
            command = ["taskset", "-c", ",".join(map(str, allowed)), *command]
            # Boehm would start a marker for each of the machine's CPUs.
            variables["GC_NPROCS"] = str(len(allowed))
        before, faults_before = children_cpu_ns(), children_faults()
        sample = parse(execute(command, variables))
        sample["cpu_ns"] = (children_cpu_ns() - before
                            - sample.get("epilogue_ns", 0))
        # At least one, so that there can be a ratio.
        sample["faults"] = max(1, children_faults() - faults_before
                               - sample.get("untimed_faults", 0))
        if self.host == "module":
            sample["cpu_ns"] += sample.get("collector_ns", 0)
        return sample

    def run_job(self, peer: str, workload: str, job: Job,
                max_bytes: int = 0, mode: str = ONE_WRITER) -> Sample:
        writers, cpus = MODES[mode]
        warm_memory(writers * (3 * job.live_bytes + 128 * MIB))
        # What follows a hyphen tells two sizes of one workload apart.
        sample = self.run(peer, workload.split("-")[0], job.live_bytes, job.steps,
                          max_bytes, writers, cpus=cpus)
        sample["peak_bytes"] += sample.get("consumer_bytes", 0)
        return sample


def check_agreement(workload: str, by_peer: dict[str, list[Sample]]) -> None:
    found = {(peer, sample["result"]) for peer, samples in by_peer.items()
             for sample in samples if peer != CONTROL}
    if len({result for _, result in found}) > 1:
        raise BenchError(f"the results of {workload} differ: {sorted(found)}")


def rounds_of(bench: Bench, peer: str, mode: str) -> int:
    """Most of the time goes to the runs that the targets rest on."""
    if peer in ("shmgc", "mimalloc"):
        return bench.slow_rounds if mode == ONE_CPU else bench.rounds
    if mode != ONE_WRITER:
        return 1
    return bench.slow_rounds if peer in SLOW_PEERS else bench.rounds


def compare(bench: Bench, workload: str, mode: str) -> dict[str, list[Sample]]:
    """Each round runs every peer once, and starts with a different one."""
    job = WORKLOADS[workload].scaled(bench.scale)
    peers = [peer for peer in bench.peers if workload in SINGLE_PROCESS
             or peer in SHARED_PEERS and mode != TWO_WRITERS]
    by_peer: dict[str, list[Sample]] = {peer: [] for peer in peers}
    for turn in range(bench.rounds if peers else 0):
        first = turn % len(peers)
        for peer in peers[first:] + peers[:first]:
            if turn < rounds_of(bench, peer, mode):
                by_peer[peer].append(bench.run_job(peer, workload, job, mode=mode))
        if mode == ONE_WRITER and "shmgc" in peers and workload in SINGLE_PROCESS:
            # The longer a program runs, the longer its worst stall.
            wall_ns = int(by_peer["shmgc"][-1]["wall_ns"])
            by_peer.setdefault(CONTROL, []).append(bench.run(CONTROL, wall_ns))
    return by_peer


def measure_workload(bench: Bench, name: str, results: Results) -> None:
    every_run: dict[str, list[Sample]] = {}
    for mode in bench.modes:
        if by_peer := compare(bench, name, mode):
            results.by_mode.setdefault(mode, {})[name] = by_peer
            every_run |= {f"{peer}, {mode}": samples
                          for peer, samples in by_peer.items() if peer != CONTROL}
    check_agreement(name, every_run)
    if name in SINGLE_PROCESS and "shmgc" in results.workloads.get(name, {}):
        tally = bench.run_job("tally", name, WORKLOADS[name].scaled(bench.scale))
        results.allocated_bytes[name] = tally["allocated_bytes"]


def with_means(sample: Sample) -> Sample:
    epochs = sample["epochs"]
    return sample | {
        "young_mean_ns": sample["young_ns"] / epochs,
        "epoch_bytes": sample["allocated_bytes"] / epochs,
        "epoch_handshakes": sample["handshakes"] / epochs,
        "handshake_mean_ns":
            sample["handshake_ns"] / max(1, sample["handshakes"]),
    }


def scaling(bench: Bench) -> dict[int, list[Sample]]:
    """Few runs: the large tree is slow to build, and a run has many epochs."""
    job = WORKLOADS["trees"].scaled(bench.scale)
    return {size: [with_means(bench.run("probe", "scaling", size, job.steps, 0))
                   for _ in range(bench.slow_rounds)]
            for size in (job.live_bytes, 10 * job.live_bytes)}


def heap_size(bench: Bench) -> dict[str, dict[float, list[Sample] | None]]:
    job = HEAP_SIZE_JOB.scaled(bench.scale)
    curves: dict[str, dict[float, list[Sample] | None]] = {
        peer: {multiple: [] for multiple in HEAP_MULTIPLES}
        for peer in bench.peers if peer in ("shmgc", "boehm")}
    for multiple in HEAP_MULTIPLES * bench.slow_rounds:
        for peer, curve in curves.items():
            if (samples := curve[multiple]) is None:
                continue
            try:
                samples.append(bench.run_job(peer, "trees", job,
                                             int(multiple * job.live_bytes)))
            except DoesNotFit:
                curve[multiple] = None
    check_agreement("heap-size", {
        peer: [sample for samples in curve.values() for sample in samples or []]
        for peer, curve in curves.items()})
    return curves


def idle(bench: Bench) -> dict[str, Sample]:
    ms = max(100, int(IDLE_MS * min(1, bench.scale)))
    # With a local the wind-down takes a minute, whatever the scale.
    keepers = ("name", "local") if bench.scale >= 1 else ("name",)
    return {keeper: bench.run("probe", "idle", keeper, ms) | {"ms": ms}
            for keeper in keepers}


def measure_one(bench: Bench, name: str, results: Results) -> None:
    if name in WORKLOADS:
        measure_workload(bench, name, results)
    elif name == "heap-size":
        results.heap_size = heap_size(bench)
    elif "shmgc" not in bench.peers:
        return
    elif name == "store":
        batches = max(1, int(STORE_BATCHES * bench.scale))
        results.store = [bench.run("probe", "store", batches)
                         for _ in range(bench.rounds)]
    elif name == "scaling":
        results.scaling = scaling(bench)
    else:
        results.idle = idle(bench)


def native(bench: Bench, names: list[str]) -> Results:
    results = Results()
    for name in names:
        start = time.monotonic()
        measure_one(bench, name, results)
        print(f"  BENCH   {name}: {time.monotonic() - start:.1f} s",
              file=sys.stderr)
    return results


def guest(bench: Bench, kernel: str) -> dict[tuple[int, int], list[Sample]]:
    """Returns samples by live bytes and sleeping threads, all from one boot."""
    job = GUEST_JOB.scaled(bench.scale)
    cases = [(multiple * job.live_bytes, sleepers)
             for multiple, sleepers in GUEST_CASES] * bench.slow_rounds
    probe = shlex.quote(bench.program("bench/probe"))
    script = " && echo && ".join(
        f"{probe} scaling {live_bytes} {job.steps} {sleepers}"
        for live_bytes, sleepers in cases)
    output = execute([str(TOP / "tools/vm/run"), "--kernel", kernel, "--",
                      "sh", "-c", script])
    by_case: dict[tuple[int, int], list[Sample]] = {}
    for case, text in zip(cases, output.split("\n\n"), strict=True):
        by_case.setdefault(case, []).append(with_means(parse(text)))
    return by_case
