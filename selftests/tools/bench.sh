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

has_samples() {
	jq -e "$1" "$scratch/samples.json" >/dev/null
}

# alter PEER NAME VALUE...: makes a peer that is glibc, but whose nth run gives NAME the nth value.
alter() {
	local peer=$scratch/build/bench/$1

	printf '%s\n' "${@:3}" >"$peer.values"
	cat >"$peer" <<-END
		#!/bin/sh
		"$PWD/build/bench/glibc" "\$@"
		printf '%s 1\\n' collector_ns serial_ns epochs requests ring_overflows
		echo "$2 \$(head -n 1 "$peer.values")"
		sed -i 1d "$peer.values"
	END
	chmod +x "$peer"
}

# judges "SHMGC'S WALL TIMES" "MIMALLOC'S" VERDICT
judges() {
	local ours theirs

	read -ra ours <<<"$1"
	read -ra theirs <<<"$2"
	alter shmgc wall_ns "${ours[@]}"
	alter mimalloc wall_ns "${theirs[@]}"
	bench --build "$scratch/build" --host module --workloads mixed --modes one-writer \
		--peers shmgc,mimalloc --rounds "${#ours[@]}"
	rows Targets "Wall time, mean .* 1.25× \| +$3 " 1
}

bench --rounds 2 --slow-rounds 1
check "every workload runs, and the peers agree" test "$status" = 0
for section in Trees "Mixed sizes" "Graph updates" "Cyclic garbage" Cache Documents \
	"Map, a million keys" "Map, ten million keys" "Ordered index" Sessions; do
	check "$section: costs and stalls of seven peers, in three modes" \
		rows "$section" '(shmgc|glibc|mimalloc|Boehm|Go|Boost).* [mµn]?s ' 42
done
check "two peers can share a heap, in two modes" \
	rows "Producer and consumer" '(shmgc|glibc|mimalloc|Boehm|Go|Boost)' 8
check "eight ratios to mimalloc and two counts, for each workload" \
	rows "Against mimalloc" '[^|]*(\| +[0-9.,]+× ){8}(\| +[0-9.,]+ ){2}' 10
check "and their means" rows "Against mimalloc" 'Geometric mean +(\| +[0-9.,]+× ){8}' 1
check "ratios to four rivals" \
	rows "Against Boehm, Go and Boost" '[^|]*(\| +[0-9.,]+× ){8}' 11
check "Go's version is named" grep -q '; Go 1\.' "$scratch/stdout"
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
check "four sizes of message, in four modes" \
	rows Hand-off '[0-9]+ (bytes|KiB|MiB) +(\|[^|]*s [^|]*){8}\|' 4
check "snapshots of two shapes at two sizes" rows Snapshots '.* B .*× ' 4
check "a verdict on each shape" rows Snapshots '.* (met|MISSED) ' 2
check "a verdict on each target" rows Targets '.* (met|missed|within noise) ' 16
check "the report is saved" cmp -s "$scratch/stdout" "$scratch/report.md"
check "so are the samples" has_samples '.by_mode["two-writers"].cache.shmgc | length == 2'
# The trees' nodes have 16 bytes.
check "the bytes that are allocated are counted" \
	has_samples ".allocated_bytes.trees == 16 * $((327 * 512 - 1 + 1280 * 511))"
check "two writers take twice the steps" has_samples '[.by_mode[].index.go[0].steps] |
	.[1] == 2 * .[0] and .[2] == .[0]'
check "requests are counted" has_samples '.by_mode["one-writer"].mixed.shmgc[0].requests > 0'
check "a plot of the stalls" is_plot stalls.svg
check "a plot of time against heap size" is_plot heap-size.svg

bench --workloads trees --peers shmgc --rounds 1 --modes one-cpu
check "a peer that is left out gives no verdict" rows Targets '.*not run' 11
check "and the report says that workloads were left out" \
	grep -q 'this run had 1\.' "$scratch/stdout"
check "a mode that is left out has no tables" rows Trees shmgc 2

mkdir -p "$scratch/build/bench"
ln -s "$PWD"/build/bench/{glibc,tally,control} "$scratch/build/bench/"
alter boehm result 1
bench --build "$scratch/build" --workloads mixed --peers glibc,boehm --rounds 1 \
	--modes one-writer
check "a wrong result fails the run" fails_with 1 "results of mixed differ"

# The mean wall time must reach 1.25 times mimalloc's.
check "a target is met if every run meets it" judges "100 125" "100 110" met
check "and missed if none does" judges "140 150" "100 110" missed
check "a slow run of shmgc puts it within noise" judges "100 126" "100 110" "within noise"
check "and so does a fast run of mimalloc" judges "100 101" "80 200" "within noise"
check "one run proves nothing" judges 100 200 "within noise"

bench --peers jemalloc
check "an unknown peer is refused" fails_with 2 "no 'jemalloc'"

finish
