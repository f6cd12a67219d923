#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# selftests/run must never count a broken program as a success, or leave a test out.
# "check" calls the functions, and the stand-ins expand the quoted commands:
# shellcheck disable=SC2317,SC2016
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

# The stand-ins have no long versions, and the setting would show in their labels.
unset SHMGC_LONG

# write_program NAME OUTPUT [LAST COMMAND]
write_program() {
	printf '#!/bin/sh\nprintf "%s"\n%s\n' "$2" "${3-}" >"$scratch/$1"
	chmod +x "$scratch/$1"
}

ends_with() {
	[[ $(tail -n 1 "$scratch/stdout") == "$1 passed, $2 failed" ]] &&
		((status == ($2 > 0)))
}

# counts PASSED FAILED OUTPUT [LAST COMMAND]
counts() {
	write_program program "${@:3}"
	capture selftests/run "$scratch/program"
	ends_with "$1" "$2"
}

# Each of the two waits for the other at a pipe, in the middle of its output.
run_side_by_side() {
	mkfifo "$scratch/pipe"
	write_program side '1..2\nok 1 side\n' \
		"echo >'$scratch/pipe'; echo not ok 2 side; exit 125"
	write_program main '1..2\nok 1 main\n' \
		"timeout 60 cat '$scratch/pipe' && echo ok 2 main"
	JOBS=2 capture timeout 120 selftests/run "$scratch"/{side,main}
}

# Make a tree with a copy of the runner, stand-ins for the hosts, and these programs:
# two that the runner does not know, one about new kernels, and three of its portable ones.
make_tree() {
	local name

	mkdir -p "$scratch"/tree/{selftests/folder,tools/vm,build/{,sanitized/}selftests}
	cp selftests/run "$scratch/tree/selftests/"
	write_program tree/tools/vm/run '1..1\nok 1\n'
	write_program tree/build/shmgcd '' 'shift; exec "$@"'
	write_program tree/build/sanitized/shmgcd '1..1\nok 1\n'
	for name in one two stacks map sysfs idle; do
		touch "$scratch/tree/selftests/folder/${name}_test.c"
		write_program "tree/build/selftests/${name}_test" '1..1\nok 1\n'
	done
	write_program tree/build/selftests/sysfs_test '1..1\nok 1 # SKIP needs a guest\n'
	write_program tree/build/selftests/idle_test '1..1\nok 1 # SKIP set SHMGC_LONG=1\n'
}

# makes_runs RUNS ARGUMENT...: the runner in that tree makes just these runs.
makes_runs() {
	JOBS=1 HOSTS='' KERNELS='old new' capture "$scratch/tree/selftests/run" "${@:2}"
	[[ $(sed -n 's/^# --- \(.*\) took .*/\1/p' "$scratch/stdout" | paste -sd ,) == "$1" ]]
}

check "passes" counts 2 0 '1..2\nok 1\nok 2 b\n'
check "a plan at the end, with no newline" counts 1 0 'ok 1\n1..1'
check "a skip is not a pass" counts 1 0 '1..2\nok 1\nok 2 b # SKIP why\n'
check "a failure counts once" counts 1 1 '1..2\nok 1\nnot ok 2\n' 'exit 1'
check "a failure despite status 0" counts 0 1 '1..1\nnot ok 1\n'
check "a bad status alone" counts 1 1 '1..1\nok 1\n' 'exit 1'
check "a crash" counts 1 1 '1..1\nok 1\n' 'kill -KILL $$'
check "a guest that fails as well" counts 0 2 '1..1\nnot ok 1\n' 'exit 125'
check "fewer results than planned" counts 1 1 '1..2\nok 1\n'
check "no plan" counts 0 1 ''
check "a report from ASan" counts 1 1 '1..1\n==1==ERROR: LeakSanitizer\nok 1\n'
check "a report from UBSan" counts 1 1 '1..1\na.c:1:1: runtime error: x\nok 1\n'

counts 1 1 '1..2\n# a.c:1: failed\nok 1\n# b.c:2: failed\n# c.c:3: failed\nnot ok 2 b\n'
check "the summary gives a failure's first cause" \
	grep -q '^# FAILED .*: not ok 2 b: b.c:2: failed$' "$scratch/stdout"

run_side_by_side
check "two run at once, and the failures of each count" ends_with 3 2
check "their output is kept apart" \
	test "$(awk '/^(not )?ok/ { print $NF }' "$scratch/stdout" | uniq | wc -l)" = 2
check "both are timed" test "$(grep -c '^# slowest: ' "$scratch/stdout")" = 2

make_tree
check "a program runs on every host and kernel" \
	makes_runs 'one on old,one on new,one under shmgcd,one under sanitized shmgcd' one
check "with --quick, programs take the kernels in turn" \
	makes_runs 'one under shmgcd,one on old,two under shmgcd,two on new' --quick one two
check "with --quick, a program about new kernels gets the last, and takes no turn" \
	makes_runs 'stacks under shmgcd,stacks on new,one under shmgcd,one on old' \
	--quick stacks one
check "with --quick, a portable program boots only for a case that it skipped" \
	makes_runs 'map under shmgcd,idle under shmgcd,sysfs under shmgcd,sysfs on old' \
	--quick map idle sysfs

HOSTS=module capture selftests/run --quick api
check "--quick with a choice of hosts is refused" test "$status" = 2

capture selftests/run --torture header
check "a run of nothing is refused" test "$status" = 2

HOSTS=no-such-host capture selftests/run api
check "an unknown host is refused" test "$status" = 2

JOBS=0 capture selftests/run header
check "a bad number of jobs is refused" test "$status" = 2

capture selftests/run no-such-test
check "an unknown name is refused" test "$status" = 2

finish
