# SPDX-License-Identifier: GPL-2.0
"""Following every reference that a page or a source file makes."""

import re
from pathlib import Path

import pages

SOURCES = ["Makefile", "kmod", "man", "mk", "selftests", "tools", "uapi", "userlib"]
INDEXES = [Path(f"docs/{name}.md") for name in ("dev/code", "user/failures", "dev/suite",
                                                "dev/kernel-internals", "design/locks")]


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", pages.prose(page), re.M)}


def links(page):
    """Yields each link within the tree, its file and its anchor."""
    for link in re.findall(r"\]\(([^):]+)\)", pages.prose(page)):
        file, _, anchor = link.partition("#")
        yield link, (page.parent / file if file else page).resolve(), anchor


def markdown_faults():
    for page in pages.MARKDOWN:
        for link, target, anchor in links(page):
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield f"{page} links to {link}"


def contents_faults():
    listed = {target for page in pages.MARKDOWN if page.name == "README.md"
              for _, target, _ in links(page)}
    for page in pages.MARKDOWN[1:]:
        if page.resolve() not in listed:
            yield f"no README.md lists {page}"


def manual_faults():
    known = {(name, page.suffix[1:]) for page in pages.MANUAL for name in pages.names(page)}
    texts = {page: pages.prose(page) for page in pages.MARKDOWN}
    texts |= {page: "".join(pages.sections(page).values()) for page in pages.MANUAL}
    for page, text in texts.items():
        for name, section in re.findall(r"\b(shmgc\w*|SHMGC_TYPE)`?\((\d)\)", text):
            if (name, section) not in known:
                yield f"{page} refers to {name}({section})"


def source_faults():
    found = pages.output_of("grep", "-rIoE", r"\bdocs/[[:alnum:]/_-]+\.md", *SOURCES)
    for line in found.splitlines():
        if not Path(line.rpartition(":")[2]).exists():
            yield line


def name_faults():
    """The pages that index the sources must quote names that are there."""
    paths = [path for top in SOURCES for path in Path(top).rglob("*") if path.is_file()]
    known = {path.name for path in paths}
    for path in paths:
        known.update([path.stem.removesuffix("_test")],
                     re.findall(r"\w+", path.read_text(errors="replace")))
    for page in INDEXES:
        for name in re.findall(r"`(?:[\w/]+/)?(\w+_\w+|\w+\.[ch])`", pages.prose(page)):
            if name not in known:
                yield f"{page} quotes {name}"
