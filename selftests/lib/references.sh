# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # tap.sh sets $scratch and $status.
#
# Following the references of an installed shmgc, for the tests of "make install"
# and of the packages. Source it after tap.sh.

# manual_references PREFIX: the documents that the manual pages name. A page
# writes "prefix/share/doc/...". A path in the source's docs/ or tools/ is
# printed too, and is never found, since a reader may not have the source.
manual_references() {
	zcat -f "$1"/share/man/man?/* | sed 's/\\-/-/g' |
		grep -oE '(share/doc|\bdocs|\btools)/[[:alnum:]/._-]*' | sed 's/\.$//'
}

# quoted_references PREFIX: the pages that the headers, the programs and the
# documents name as "docs/...".
quoted_references() {
	grep -rahoE '\bdocs/[[:alnum:]/_-]+\.md' "$1"/{bin,include,lib*,share/doc/shmgc} |
		sed 's,^docs,share/doc/shmgc,'
}

# link_references PREFIX: the files that the Markdown pages link to.
link_references() {
	env -C "$1" grep -roE --include='*.md' '\]\([^):#]+[)#]' share/doc/shmgc |
		sed -E 's,[^/]*:\]\((.*).$,\1,'
}

# all_exist LISTER PREFIX: LISTER prints some paths, and each is in PREFIX.
all_exist() {
	local paths

	mapfile -t paths < <("$1" "$2" | sort -u)
	capture env -C "$2" ls -dL -- "${paths[@]}"
	((${#paths[@]} && status == 0))
}

# check_references PREFIX: three results.
check_references() {
	check "each document that a manual page names is at that path" \
		all_exist manual_references "$1"
	check "each page that a header, a program or a document names is installed" \
		all_exist quoted_references "$1"
	check "the links among the installed documents resolve" \
		all_exist link_references "$1"
}
