# SPDX-License-Identifier: MIT
"""Draws the stalls, and time against heap size, with gnuplot."""

import re
import subprocess
from pathlib import Path

from measure import LABELS, BenchError, Results, Sample, median

# Okabe and Ito's palette, which survives colour blindness.
COLOURS = {
    "shmgc": "#d55e00",
    "glibc": "#0072b2",
    "mimalloc": "#009e73",
    "boehm": "#cc79a7",
    "boehm-incremental": "#000000",
    "go": "#56b4e9",
    "boost": "#e69f00",
    "control": "#777777",
}

COMMON = """
set terminal svg size 760,400 font "sans-serif,13" background "white" noenhanced
set encoding utf8
set border 3
set tics nomirror
set grid linecolor "#dddddd" dashtype solid
set key outside right top Left reverse
"""

STALLS = """
set title "Stalls on trees"
set logscale xy
set xlabel "Percentile of steps; each line ends at the longest"
set xtics ("50" 2, "90" 10, "99" 1e2, "99.9" 1e3, "99.99" 1e4, "99.999" 1e5)
set ytics ("1 µs" 1e3, "10 µs" 1e4, "100 µs" 1e5, "1 ms" 1e6, "10 ms" 1e7, \\
    "100 ms" 1e8, "1 s" 1e9)
set autoscale xfix
"""

HEAP_SIZE = """
set title "Time against heap size, on trees"
set xlabel "Heap limit, as a multiple of the live data"
set ylabel "Seconds"
set xrange [1:*]
set yrange [0:*]
"""

Points = list[tuple[float, float]]
# A peer, its legend, its gnuplot style, and its points.
Curve = tuple[str, str, str, Points]


def plot(path: Path, settings: str, curves: list[Curve]) -> None:
    heads = ", ".join(
        f'"-" with {style} linewidth 2 linecolor "{COLOURS[peer]}" '
        f'title "{legend}"' for peer, legend, style, _ in curves)
    data = "".join("".join(f"{x} {y}\n" for x, y in points) + "e\n"
                   for *_, points in curves)
    done = subprocess.run(["gnuplot"], capture_output=True, encoding="utf-8",
                          input=f"{COMMON}{settings}plot {heads}\n{data}",
                          check=False)
    if done.returncode:
        raise BenchError(f"gnuplot failed: {done.stderr.strip()}")
    declaration, body = done.stdout.split("\n", 1)
    body = re.sub(r"\s*\n\s*", "\n", body)
    path.write_text(f"{declaration}\n<!-- SPDX-License-Identifier: MIT -->\n"
                    f"{body}", encoding="utf-8")


def tail(samples: list[Sample]) -> Points:
    return [(int(key.removeprefix("tail_")), median(samples, key))
            for key in samples[0] if key.startswith("tail_")
            and all(key in sample for sample in samples)
            ] + [(median(samples, "steps"), median(samples, "max_ns"))]


def draw(results: Results, directory: Path) -> None:
    if trees := results.workloads.get("trees"):
        plot(directory / "stalls.svg", STALLS,
             [(peer, LABELS[peer], "lines", tail(samples))
              for peer, samples in trees.items()])
    curves = [
        (peer, f"{LABELS[peer]}, {what}", f"linespoints pointsize 0.6 {style}",
         [(multiple, median(samples, key) / 1e9)
          for multiple, samples in curve.items() if samples])
        for peer, curve in results.heap_size.items() if any(curve.values())
        for what, key, style in (("wall", "wall_ns", "pointtype 7"),
                                 ("CPU", "cpu_ns", "pointtype 6 dashtype 2"))]
    if curves:
        plot(directory / "heap-size.svg", HEAP_SIZE, curves)
