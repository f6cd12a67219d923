# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# TAP for test scripts, which source this from the top of the tree and end with
# "finish". $scratch is theirs until they exit.

scratch=$(mktemp -d) || exit
trap 'rm -rf "$scratch"' EXIT
tap_count=0 tap_failed=0
echo "TAP version 13"

# capture COMMAND...: keep its $status, $scratch/stdout and $scratch/stderr.
capture() {
	"$@" >"$scratch/stdout" 2>"$scratch/stderr"
	status=$?
}

# check DESCRIPTION COMMAND...: one result. A failure shows the last capture.
check() {
	((++tap_count))
	if "${@:2}"; then
		echo "ok $tap_count $1"
		return
	fi
	echo "# exit status $status"
	tail -n 40 "$scratch"/std{out,err} | cat -v | sed 's/^/# /'
	echo "not ok $tap_count $1"
	tap_failed=1
}

finish() {
	echo "1..$tap_count"
	exit "$tap_failed"
}
