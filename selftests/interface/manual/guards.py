# SPDX-License-Identifier: GPL-2.0
"""The tests' "Guard" comments must keep to their form, and name code that exists."""

import re
from collections.abc import Iterator
from pathlib import Path

PRODUCT = ["kmod", "tools/shmgcd", "uapi", "userlib"]
FORM = re.compile(r"Guard \((staged|chance|no) race\): ")
# A function, a name with an underscore, or a source file.
NAME = re.compile(r"\w+\.[ch]\b|\w+(?=\(\))|\w+_\w+")
STRING_OR_COMMENT = re.compile(r'"(?:\\.|[^"\\\n])*"|/\*.*?\*/', re.S)


def paragraphs(text: str) -> Iterator[str]:
    """Yields each paragraph of a comment that starts with "Guard"."""
    for paragraph in re.findall(r"\* (Guard\b.*?)(?:\n\s*\*\n|\*/)", text, re.S):
        yield re.sub(r"\n\s*\*", "", paragraph)


def code_words(text: str) -> set[str]:
    return set(re.findall(r"\w+", STRING_OR_COMMENT.sub(" ", text)))


def faults() -> Iterator[str]:
    """A guard may name the product's code, its own test's, and any source file."""
    product = [path for top in PRODUCT for path in Path(top).rglob("*.[ch]")]
    tests = sorted(Path("selftests").rglob("*.c"))
    known = {path.name for path in product + tests}
    for path in product:
        known |= code_words(path.read_text())
    found = 0
    for path in tests:
        text = path.read_text()
        own = code_words(text)
        for paragraph in paragraphs(text):
            found += 1
            if not FORM.match(paragraph):
                yield f"{path} has a guard in another form: {paragraph[:40]}"
            for name in NAME.findall(paragraph):
                if name not in known and name not in own:
                    yield f"{path} has a guard that names {name}"
    if not found:
        yield "no test has a guard"
