#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# selftests/run must never count a broken program as a success.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/.." || exit
. selftests/lib/tap.sh

# counts PASSED FAILED OUTPUT [LAST COMMAND]
counts() {
	printf '#!/bin/sh\nprintf "%s"\n%s\n' "$3" "${4-}" >"$scratch/program"
	chmod +x "$scratch/program"
	capture selftests/run "$scratch/program"
	[[ $(tail -n 1 "$scratch/stdout") == "$1 passed, $2 failed" ]] &&
		((status == ($2 > 0)))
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

HOSTS=no-such-host capture selftests/run api
check "an unknown host is refused" test "$status" = 2

capture selftests/run no-such-test
check "an unknown name is refused" test "$status" = 2

finish
