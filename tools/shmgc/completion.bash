# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# Bash completion for shmgc. It learns commands, options and operands from --help.
# Another user can name a heap anything, so no name is ever expanded: compgen -W,
# for one, would run what is in it.

# _shmgc_split TEXT: sets words, each as it was typed. COMP_WORDS would not do, as
# it also breaks at = and :.
_shmgc_split() {
	local text=$1 part="[^[:space:]\\\"']|\\\\.?|'[^']*'?|\"([^\\\"]|\\\\.)*\"?"

	words=()
	while [[ $text =~ ^[[:space:]]*(($part)+) ]]; do
		words+=("${BASH_REMATCH[1]}")
		text=${text:${#BASH_REMATCH[0]}}
	done
	[[ ! $text ]] || words+=('')
}

# _shmgc_offer WORD: if it goes on from $typed. Readline replaces only the end of that.
_shmgc_offer() {
	[[ $1 != "$typed"* ]] || COMPREPLY+=("${1:${#typed}-${#replaced}}")
}

# _shmgc_offer_heap NAME: as "shmgc list" prints it, which is also how $'' reads.
_shmgc_offer_heap() {
	local name=${1//\\\\/\\} word

	if [[ ${1//\\\\/} == *\\* ]]; then
		word="\$'${1//\'/\\x27}'"
	elif [[ $typed == \'* && $name != *\'* ]]; then
		word="'$name"
	elif [[ $typed == \"* && $name != *[\"\$\`\\!]* ]]; then
		word="\"$name"
	else
		printf -v word %q "$name"
	fi
	_shmgc_offer "$word"
}

_shmgc_offer_heaps() {
	local name

	while IFS= read -r name; do
		[[ $name == -* && ! $past_options ]] || _shmgc_offer_heap "$name"
	done < <("$program" list --names 2>/dev/null)
}

# _shmgc_read_help [COMMAND]: sets commands, options, valued and operands.
_shmgc_read_help() {
	local line option='^  (-.,|   ) (--[a-z-]+)( [A-Z]+)?' section

	while IFS= read -r line; do
		if [[ $line =~ ^usage:.*OPTION\]\.\.\.(.*) ]]; then
			IFS=' ' read -ra operands <<<"${BASH_REMATCH[1]}"
		elif [[ $line != ' '* ]]; then
			section=$line
		elif [[ $section == Commands: && $line =~ ^\ \ ([a-z]+) ]]; then
			commands+=("${BASH_REMATCH[1]}")
		elif [[ $section == Options: && $line =~ $option ]]; then
			options+=("${BASH_REMATCH[2]}")
			[[ ! ${BASH_REMATCH[3]} ]] ||
				valued+=" ${BASH_REMATCH[1]%,} ${BASH_REMATCH[2]} "
		fi
	done < <("$program" "$@" --help 2>/dev/null)
}

# Sets command, past_options, and place: that of $typed among the operands, or -1
# if it is an option's value.
_shmgc_parse() {
	local word is_value=''

	for word in "${words[@]:1:${#words[@]}-2}"; do
		if [[ $is_value ]]; then
			is_value=''
		elif [[ $word == -- && ! $past_options ]]; then
			past_options=$command
		elif [[ $word == -* && ! $past_options ]]; then
			[[ $valued != *" $word "* ]] || is_value=yes
		elif [[ $command ]]; then
			place=$((place + 1))
		elif [[ $word != help ]]; then
			command=$word
			_shmgc_read_help "$command"
		fi
	done
	[[ ! $is_value ]] || place=-1
	[[ $command ]] || _shmgc_read_help
}

_shmgc() {
	local program=${1/#\~\//$HOME/} replaced=$2 typed word operand
	local words commands=() options=() operands=() valued=''
	local command='' past_options='' place=0

	COMPREPLY=()
	_shmgc_split "${COMP_LINE:0:COMP_POINT}"
	typed=${words[-1]}
	_shmgc_parse
	((place >= 0)) || return 0
	if [[ $typed == -* && ! $past_options ]]; then
		for word in "${options[@]}"; do _shmgc_offer "$word"; done
		return 0
	fi
	for word in "${commands[@]}"; do _shmgc_offer "$word"; done
	[[ $command && ${#operands[@]} != 0 ]] || return 0
	operand=${operands[place]-}
	[[ ${operands[-1]} != *... ]] || operand=${operand:-${operands[-1]}}
	case $operand in
	*HEAP*) _shmgc_offer_heaps ;;
	*FILE*) compopt -o default ;;
	*DIRECTORY*) compopt -o dirnames ;;
	esac
}

complete -F _shmgc shmgc
