# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Bash completion for shmgcd. It learns the options from --help.

_shmgcd() {
	local program=${1/#\~\//$HOME/} typed=$2 options i

	COMPREPLY=()
	for ((i = 1; i < COMP_CWORD; i++)); do
		[[ ${COMP_WORDS[i]} == -- ]] || continue
		# The rest is a command, which the bash-completion package can follow.
		if declare -F _command_offset >/dev/null; then
			_command_offset $((i + 1))
		else
			compopt -o default
		fi
		return 0
	done
	case $3 in
	--socket | --keep) compopt -o default ;;
	--keep-in) compopt -o dirnames ;;
	--group) mapfile -t COMPREPLY < <(compgen -g -- "$typed") ;;
	--mode | --max_*) ;;
	*)
		options=$("$program" --help 2>/dev/null | grep -oE -- '--[a-z][a-z_-]*' | sort -u)
		mapfile -t COMPREPLY < <(compgen -W "-- $options" -- "$typed")
		;;
	esac
}

complete -F _shmgcd shmgcd
