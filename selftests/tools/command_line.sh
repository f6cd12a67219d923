#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Test what shmgc reads and prints, which is the same under any host: usage, sizes, names,
# failed output and completion. command_test.c has the cases that need a client.
# shellcheck disable=SC2317,SC2016 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
# This test removes every heap, so it runs under a shmgcd of its own.
[[ ${1-} == --served ]] || exec build/shmgcd -- selftests/tools/command_line.sh --served
. selftests/lib/tap.sh
. tools/shmgc/completion.bash
PATH=$PWD/build:$PATH

# gives STATUS STDOUT STDERR ARGUMENT...: the two outputs are patterns.
gives() {
	capture shmgc "${@:4}"
	# shellcheck disable=SC2053
	[[ $status == "$1" && $(<"$scratch/stdout") == $2 &&
		$(<"$scratch/stderr") == $3 ]]
}

# refuses MESSAGE ARGUMENT...
refuses() {
	gives 2 '' "shmgc: *$1*" "${@:2}"
}

# fails STATUS MESSAGE SCRIPT
fails() {
	capture bash -c "$3"
	[[ $status == "$1" && $(<"$scratch/stderr") == "shmgc: "*"$2"* ]]
}

# is_size TEXT BYTES
is_size() {
	gives 0 "*\"max_bytes\":$2}" '' create sized --json --size "$1" && shmgc rm sized
}

# is_exactly TEXT BYTES: shmgcd shares shmgc's parser of sizes, and does not round the
# result to a heap's chunks.
is_exactly() {
	capture shmgcd --max_user_bytes "$1" --help
	grep -q -- "--max_user_bytes *$2 " "$scratch/stdout"
}

# is_in_manual COMMAND: the manual has the command, and each of its options.
is_in_manual() {
	local option page

	gives 0 "usage: shmgc $1 *" '' "$1" --help || return
	page=$(sed 's/\\-/-/g' man/man1/shmgc.1 |
		awk -v name="$1" '/^\.S[SH]/ { on = $2 == name || $2 == "OPTIONS" } on')
	[[ $page == *".SS $1"* ]] || return
	while read -r option; do
		[[ $page == *"$option"* ]] || return
	done < <(grep -oP '^  (-.,|   ) \K--[a-z-]+' "$scratch/stdout")
}

# completes LINE [WORD]...: what Tab offers at the end of the line.
completes() {
	local COMP_LINE=$1 COMP_POINT=${#1} COMPREPLY

	_shmgc shmgc "${1##*[ =]}"
	capture printf '%s\n' "${COMPREPLY[@]}"
	[[ ${COMPREPLY[*]} == "${*:2}" ]]
}

compopt() {
	COMPREPLY+=("compopt $*")
}

# Completion must quote each name so that, read by the shell, it removes the right heap.
completed_names_work() {
	local COMP_LINE='shmgc rm -- ' COMP_POINT=12 COMPREPLY

	_shmgc shmgc ''
	((${#COMPREPLY[@]} > 100)) && (cd "$scratch" && eval "$COMP_LINE ${COMPREPLY[*]}") &&
		[[ ! -e $scratch/ran ]] && gives 0 '' '' list
}

check "--version" gives 0 "shmgc $(<VERSION)" '' --version
check "--version as JSON" gives 0 "{\"version\":\"$(<VERSION)\"}" '' --json -V
check "--help" gives 0 'usage: shmgc COMMAND*Exit codes:*' '' --help
mapfile -t names < <(sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p' "$scratch/stdout")
check "it lists the commands" test "${names[0]} ${names[-1]}" = "list doctor"
for name in "${names[@]}"; do
	check "$name has help, and the manual agrees" is_in_manual "$name"
done
check "help COMMAND" gives 0 'usage: shmgc top *' '' help top
check "no heaps" gives 0 '' '' list
check "no heaps as JSON" gives 0 '{"heaps":\[\]}' '' --json list

check "no command" refuses 'a command is needed'
check "a mistyped command" refuses 'did you mean "list"' lsit
check "a command that is drawn out" refuses 'did you mean "stat"' status
check "another program's word" refuses 'did you mean "rm"' delete
check "a command like none" refuses '"frobnicate"; see "shmgc --help"' frobnicate
check "a long command" refuses 'unknown command' "$(printf '%0999d' 0)"
check "a command with an escape" refuses '"\\x1b\[2J"' $'\e[2J'
check "a mistyped option" refuses 'did you mean "--size"' create a --szie=1
check "an unknown letter" refuses '"-x"; see "shmgc rm --help"' rm -fx a
check "a missing value" refuses '--size needs a value' create a --size
check "a needless value" refuses '--json takes no value' list --json=1
check "a missing operand" refuses 'save needs HEAP FILE' save a
check "an extra operand" refuses 'extra operand "b"' create a b
check "two formats" refuses 'one of --json and --prometheus' stat --json -p
check "an empty name" refuses 'is empty' create ''
check "a name with a slash" refuses 'not a valid heap name' stat ../a
check "a long name" refuses 'too long' create "$(printf '%0256d' 0)"
check "an unknown policy" refuses 'one of generational' create a --policy x
for mode in '' 0 8 1000 -1 rw 0x1; do
	check "the mode '$mode'" refuses 'is not a mode' create a --mode "$mode"
done
check "no interval" refuses 'more than zero' top -d 0
check "a bad interval" refuses 'is not a time' top -d 1x
check "a fraction of a count" refuses 'not a whole number' top -n 1.5

while read -r bytes text; do
	check "the size '$text'" is_size "$text" "$bytes"
done <<END
$((512 << 20)) 512M
$((3 << 29)) 1.5GiB
$((2 << 30)) 2g
$((1 << 29)) .5 Gi
$((1 << 20)) 1048576
$((10 << 20)) 010m
END
check "kB and its like are decimal" is_exactly 1.5GB 1500000000
check "a fraction is exact" is_exactly 0.99999999999999999999999T $(((1 << 40) - 1))
while IFS='|' read -r text message; do
	check "the size '$text' is refused" refuses "$message" create a --size "$text"
done <<END
|is not a size
G|is not a size
1x|is not a size
1e9|is not a size
0x10|is not a size
1.2.3M|is not a size
1GG|is not a size
nan|is not a size
1,5G|has a comma
-1|is negative
0|more than zero
1.5|not a whole number
1.001T|at most 1.0TiB
16E|too large
18446744073709551617|too large
END
check "nothing was created" gives 0 '' '' list

shmgc create alpha -s 1m && shmgc create 'alp ha' -s 1m && shmgc create beta -s 1m
for line in --help list 'stat -p' 'top -n0 -d1ms' 'save alpha -'; do
	check "$line, to a full disk" fails 8 'No space left' "shmgc $line >/dev/full"
done
check "closed output" fails 1 'standard output' 'shmgc collect alpha >&-'
check "closed input" fails 1 'cannot read' 'shmgc restore - a <&-'
check "a closed pipe, with SIGPIPE ignored" fails 1 'Broken pipe' \
	'trap "" PIPE; set -o pipefail; shmgc top -n0 -d1ms | true'
check "a snapshot mixed with JSON" refuses 'cannot share' save alpha - --json
check "a snapshot through paths of pipes" bash -c \
	'shmgc restore <(shmgc save alpha /dev/stdout) piped && shmgc rm piped'
check "an empty stream" fails 7 truncated ': | shmgc restore - a'
check "a short stream" fails 7 truncated \
	'shmgc save alpha - | head -c -1 | shmgc restore - a'
check "a long stream" fails 7 'past its end' \
	'{ shmgc save alpha -; echo; } | shmgc restore - a'
check "an endless stream" fails 7 'not a snapshot' 'shmgc restore /dev/zero a'
check "a missing snapshot" gives 3 '' '*No such file*' restore "$scratch/absent" a
check "a limit" fails 8 max_heap_bytes 'shmgcd --max_heap_bytes 1G -- shmgc create a -s 2G'
SHMGCD_SOCKET=$scratch/absent check "no server" gives 6 '' '*shmgc doctor*' list
SHMGCD_SOCKET=$scratch/absent check "doctor says how to start one" \
	gives 6 '*shmgcd --socket "$SHMGCD_SOCKET" &' '' doctor

check "commands are completed" completes 'shmgc ' "${names[@]}"
check "from a prefix" completes 'shmgc --json c' create collect
check "options are completed" completes 'shmgc create --p' --policy
check "values are not" completes 'shmgc top -d '
check "heaps are completed" completes 'shmgc top -d 1 beta al' 'alp\ ha' alpha
check "no more than are taken" completes 'shmgc verify beta '
check "files are completed" completes 'shmgc save beta ' 'compopt -o default'
check "a new name is not" completes 'shmgc restore file '

capture selftests/lib/odd_names.py
check "any name stays text, and can be read back" test "$status" = 0
check "and is completed, with nothing in it run" completed_names_work

finish
