#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Run the benchmark at a tiny scale, and test its results and its report, but not its times.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

bench() {
	capture tools/bench/run --host shmgcd --scale 0.01 --output "$scratch" "$@"
}

# rows SECTION PATTERN COUNT: that many table rows of the section start with the pattern.
rows() {
	(($(sed -n "/^## $1\$/,/^## /p" "$scratch/stdout" |
		grep -cE "^\| $2") == $3))
}

is_plot() {
	grep -q shmgc "$scratch/$1" && grep -q '</svg>' "$scratch/$1"
}

# fails_with STATUS TEXT
fails_with() {
	((status == $1)) && grep -q "$2" "$scratch/stderr"
}

bench --rounds 2 --slow-rounds 1
check "every workload runs, and the peers agree" test "$status" = 0
for section in Trees "Mixed sizes" "Graph updates" "Cyclic garbage"; do
	check "$section: costs and stalls of five peers" \
		rows "$section" '(shmgc|glibc|mimalloc|Boehm|Boost).* [mµ]?s ' 10
done
check "two peers can share a heap" \
	rows "Producer and consumer" '(shmgc|glibc|mimalloc|Boehm|Boost)' 4
# 327 small trees and the nodes that join them, and 1,280 more that are dropped.
check "the trees have the right number of nodes" \
	grep -q "result $((327 * 512 - 1 + 1280 * 511))\." "$scratch/stdout"
check "the control" rows Trees "No collector" 1
check "stores" rows Stores '.* ns' 3
check "moves of seven lengths, in two states" rows Moves '.* ns .*× ' 14
check "two sizes of live data" rows "Ten times the live data" '[0-9.]+ MiB' 2
check "the idle heap" rows "Idle heap" '100 ms' 1
check "seven heap sizes" rows "Time against heap size" '[0-9.]+×' 7
check "a verdict on the map's gets and mixed work, at three sizes" \
	rows "Map, two processes" '.* (met|MISSED) ' 6
check "two sizes of map" rows "Map, ten times the keys" '.* B ' 2
check "seven policies, four ways" rows Policies '`' 28
check "four detectors, four ways" rows "Cycle detectors" '`' 16
check "two lengths of chain" rows "A chain of cycles" '`.*×' 4
(($(nproc) < 2)) || check "one worker and two" rows "Marking in parallel" '`.*×' 3
check "two queues" rows "Queue throughput" '.* M ' 2
check "four sizes of message" rows Hand-off '[0-9]+ (bytes|KiB|MiB) ' 4
check "snapshots of two shapes at two sizes" rows Snapshots '.* B .*× ' 4
check "a verdict on each shape" rows Snapshots '.* (met|MISSED) ' 2
check "a verdict on each target" rows Targets '.* (met|MISSED) ' 12
check "the report is saved" cmp -s "$scratch/stdout" "$scratch/report.md"
check "a plot of the stalls" is_plot stalls.svg
check "a plot of time against heap size" is_plot heap-size.svg

bench --workloads trees --peers shmgc --rounds 1
check "a peer that is left out gives no verdict" rows Targets '.*not run' 5

mkdir -p "$scratch/build/bench"
ln -s "$PWD/build/bench/glibc" "$scratch/build/bench/"
printf '#!/bin/sh\necho result 1\necho peak_bytes 1\n' \
	>"$scratch/build/bench/boehm"
chmod +x "$scratch/build/bench/boehm"
bench --build "$scratch/build" --workloads mixed --peers glibc,boehm --rounds 1
check "a wrong result fails the run" fails_with 1 "results of mixed differ"

bench --peers jemalloc
check "an unknown peer is refused" fails_with 2 "no 'jemalloc'"

finish
