# SPDX-License-Identifier: GPL-2.0
"""Building and running what a page shows. docs/dev/testing.md has the conventions."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import pages

BUILD = Path("build").resolve()
COMPILERS = {".c": ["cc"], ".cpp": ["c++", "-std=c++17"]}
FILE_NAME = re.compile(r"(?:/\*|//|#) ([\w-]+\.\w+)\b")
FIGURE = r"(?<![\w.])(?:0x[0-9a-f]+|\d[\d,.]*(?: ?[KMG]i?B?| ?B|%)?)(?!\w)"
SECONDS = 120 * int(os.environ.get("SHMGC_SLOWDOWN", 1))

# Stands for an installation, which has a test of its own.
PKG_CONFIG = f"""Name: shmgc
Description: shmgc
Version: 0
Cflags: -I{BUILD}/include
Libs: -L{BUILD} -Wl,-rpath,{BUILD} -lshmgc
"""


class Unavailable(Exception):
    """The machine lacks what a page needs."""


def files(page):
    """A program that has no name is given one, and must merely succeed."""
    for number, (text, _) in enumerate(pages.blocks(page)):
        if name := FILE_NAME.match(text):
            yield name[1], text
        elif "int main(" in text:
            yield f"unnamed{number}.c", text


def commands(page):
    """Yields each command, the output that is shown, and whether that varies."""
    for text, varies in pages.blocks(page):
        if text.startswith("$ "):
            for command, shown in re.findall(
                    r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                yield command, shown, varies


def agrees(shown, output, varies):
    def plain(text):
        text = re.sub(FIGURE, "0", text) if varies else text
        return "".join(" ".join(line.split()) + "\n" for line in text.splitlines())

    pattern = "".join(
        r"(.*\n)*" if line == "...\n" else ".*".join(map(re.escape, line.split("...")))
        for line in plain(shown).splitlines(keepends=True))
    return re.fullmatch(pattern, plain(output))


def compile_program(path):
    return pages.output_of(
        *COMPILERS[path.suffix], "-O2", "-Wall", "-Wextra", "-Werror",
        f"-I{BUILD}/include", path, "-o", path.with_suffix(""),
        BUILD / "libshmgc.a", "-luring")


def run_session(directory, session):
    """One shell and one server for the whole page, as for a reader."""
    (directory / "shmgc.pc").write_text(PKG_CONFIG)
    script = "".join(f"{{ {command}\n}} &>.out{n}; echo $? >.status{n}\n"
                     for n, (command, _, _) in enumerate(session))
    environment = dict(os.environ, PKG_CONFIG_PATH=str(directory), LC_ALL="C.UTF-8",
                       PATH=f"{BUILD}:{os.environ['PATH']}")
    with open(directory / ".log", "w+") as log:
        subprocess.run(
            ["timeout", "-k", "5", str(SECONDS), "shmgcd", "--", "bash", "-c", script],
            cwd=directory, env=environment, stdin=subprocess.DEVNULL,
            stdout=log, stderr=log, check=False)
    for n, (command, shown, varies) in enumerate(session):
        if not (directory / f".status{n}").exists():
            yield f"$ {command}\ndid not end\n{(directory / '.log').read_text()}"
            return
        status = int((directory / f".status{n}").read_text())
        output = (directory / f".out{n}").read_text(errors="replace")
        if "io_uring is not available" in output:
            raise Unavailable("io_uring is not available")
        if not agrees(shown, output, varies) or (status and not output):
            yield f"$ {command}\nexited with {status} and gave:\n{output}not:\n{shown}"


def faults(page):
    with tempfile.TemporaryDirectory() as name:
        directory, session = Path(name), list(commands(page))
        shown = {directory / file: text for file, text in files(page)}
        for path, text in shown.items():
            path.write_text(text)
        for path in shown:
            if path.suffix not in COMPILERS:
                continue
            yield compile_program(path)
            if path.stem.startswith("unnamed"):
                session.append((f"./{path.stem} >/dev/null", "", False))
            elif not any(f"./{path.stem}" in command for command, _, _ in session):
                yield f"no command runs {path.name}"
        yield from run_session(directory, session)
