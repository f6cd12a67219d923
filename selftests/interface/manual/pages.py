# SPDX-License-Identifier: GPL-2.0
"""Reading the Markdown pages and the manual pages, from the top of the tree."""

import functools
import re
import subprocess
from pathlib import Path

MARKDOWN = [Path("README.md"), *sorted(Path("docs").rglob("*.md"))]
MANUAL = sorted(Path("man").glob("man?/*.[1-8]"))
FENCED = re.compile(r"(^<!-- figures vary -->\n)?^```(\w*)\n(.*?)^```$", re.M | re.S)


def output_of(*command, **options):
    """Returns what the command says. A failure that says nothing is named."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True, errors="replace", check=False, **options)
    if done.returncode and not done.stdout:
        return f"{command[0]} exited with {done.returncode}"
    return done.stdout


def render(source):
    """A manual page as a reader sees it, with no line broken for its length."""
    text = output_of("mandoc", "-Tascii", "-Owidth=1000,indent=1", input=source)
    return re.sub(".\b", "", text)


@functools.cache
def sections(page):
    parts = re.split(r"^([A-Z][A-Z ]*)\n", render(page.read_text()), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2]))


def names(page):
    return re.findall(r"[\w-]+", sections(page)["NAME"].partition(" - ")[0])


def blocks(page):
    """Yields the text of each example, and whether its figures may vary."""
    source = page.read_text()
    if page.suffix == ".md":
        for varies, _, text in FENCED.findall(source):
            yield text, bool(varies)
        return
    for block in re.findall(r"^\.EX\n.*?^\.EE\n", source, re.M | re.S):
        text = render(f".TH A 3\n.SH A\nBEGIN\n{block}END\n")
        text = re.search(r"BEGIN\n(.*) END\n", text, re.S)[1]
        yield re.sub("^ ", "", text, flags=re.M), False


def prose(page):
    return FENCED.sub("", page.read_text())
