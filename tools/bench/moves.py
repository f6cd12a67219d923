# SPDX-License-Identifier: MIT
"""Moving arrays with one call, beside a loop of stores."""

from measure import Bench, Sample, execute, median, parse
from report import ratio, spread, table

KINDS = {"refs": "Pointers", "structs": "Structs"}
COUNTS = {"refs": (1, 4, 16, 1000), "structs": (1, 4, 250)}
# Each state's heading, and the words that a run copies each way.
STATES = {"dirty": ("Repeated", 20_000_000), "clean": ("First", 1_000_000)}

METHOD = """\
Each array is shifted by one place, and the times are per word. A struct has two
pointers and two numbers, and the loop assigns the numbers plainly. "First" is the
first write after a collection.
"""


def run(bench: Bench, kind: str, state: str, count: int) -> Sample:
    words = int(STATES[state][1] * bench.scale)
    command = [bench.program("bench/moves"), kind, state, str(count), str(words)]
    if bench.host == "shmgcd":
        command = [bench.program("shmgcd"), "--", *command]
    sample = parse(execute(command))
    return {key: value / sample["words"] for key, value in sample.items()}


def row(bench: Bench, kind: str, state: str, count: int) -> list[str]:
    samples = [run(bench, kind, state, count) for _ in range(bench.rounds)]
    return [KINDS[kind], f"{count:,}", STATES[state][0],
            spread(samples, "move_ns"), spread(samples, "store_ns"),
            ratio(median(samples, "move_ns"), median(samples, "store_ns"))]


def section(bench: Bench) -> str:
    return "\n".join([
        "## Moves\n", METHOD,
        table(["Array of", "Length", "Write", "One call", "Loop of stores",
               "Call / loop"],
              [row(bench, kind, state, count) for kind in KINDS
               for state in STATES for count in COUNTS[kind]])])


SECTIONS = {"moves": section}
