# SPDX-License-Identifier: GPL-2.0
"""Comparing the pages of section 3 with the headers and the library."""

import re
from pathlib import Path

import pages

CALLS = [page for page in pages.MANUAL if page.suffix == ".3"]
STRUCT = re.compile(r"struct (\w+) \{(.*?)\};", re.S)
PROTOTYPE = re.compile(r"(typedef )?([\w\s*]*?)(\w+)\((.*?)\);", re.S)
# Macros that go in the declaration of a variable.
QUALIFIERS = ["SHMGC_LOCAL"]

# What the macros' synopses call their arguments.
PRELUDE = """
typedef struct { void *FIELD; } TYPE;
typedef long NUMBER;
#define SAME(a, b) _Static_assert(__builtin_types_compatible_p(a, b), #a)
"""


def without_comments(source):
    return re.sub(r"/\*.*?\*/", "", source, flags=re.S)


def public_calls():
    headers = "".join(path.read_text() for path in Path("userlib/include").glob("*.h"))
    headers = re.sub("typedef.*", "", without_comments(headers))
    exported = Path("userlib/libshmgc.map").read_text()
    names = re.findall(r"\b(shmgc_\w+)\(", headers, re.I)
    names += re.findall(r"(shmgc_\w+);", exported) + QUALIFIERS
    return {name for name in names if "_impl_" not in name.lower()}


def coverage_faults():
    described = [name for page in CALLS for name in pages.names(page)]
    for name in sorted(public_calls() | set(described)):
        if name not in public_calls():
            yield f"{name} has a page, but is in no header"
        elif described.count(name) != 1:
            yield f"{name} has {described.count(name)} pages"


def errno_faults():
    """The library's sources give some errors their number. Those need an entry."""
    sources = "".join(path.read_text() for path in Path("userlib").rglob("*.c"))
    entries = "".join(pages.sections(page).get("ERRORS", "") for page in pages.MANUAL)
    for error in set(re.findall(r"shmgc_impl_fail\w*\(\s*(E[A-Z0-9]+),", sources)):
        if not re.search(rf"^ {error}\b", entries, re.M):
            yield f"no page lists {error}"


def struct_checks(name, body):
    real, shown = f"struct {name}", f"struct shown_{name}"
    yield f"{shown} {{{body}}};"
    yield f'_Static_assert(sizeof({real}) == sizeof({shown}), "size");'
    for field in re.findall(r"(\w+);", body):
        yield f"SAME(__typeof__((({real} *)0)->{field}), __typeof__((({shown} *)0)->{field}));"
        yield f'_Static_assert(offsetof({real}, {field}) == offsetof({shown}, {field}), "place");'


def macro_check(result, name, parameters):
    """Calls the macro with arguments of the types that are shown."""
    parameters = parameters.replace("...", "").split(",")
    typed = ", ".join(each for each in parameters if len(each.split()) > 1)
    arguments = ", ".join(re.search(r"\w+$", each)[0] for each in parameters)
    return f"void use_{name}({typed}) {{ SAME(__typeof__({name}({arguments})), {result}); }}"


def synopsis_faults(page):
    """A second declaration of a function compiles only if it agrees with the first."""
    text = without_comments(pages.sections(page)["SYNOPSIS"])
    lines, declared = [*re.findall("#include.*", text), PRELUDE], []
    for name, body in STRUCT.findall(text):
        lines += struct_checks(name, body)
    for name in QUALIFIERS:
        if match := re.search(rf".*\b{name}\b.*;", text):
            lines.append(f"void use_{name}(void) {{ {match[0]} }}")
            declared.append(name)
            text = text.replace(match[0], "")
    if match := re.search(r"^ *(SHMGC_UNION)\(FIELD\)$", text, re.M):
        lines.append(f"void use_union(void) {{ SHMGC_TYPE(NULL, TYPE, {match[0]}); }}")
        declared.append(match[1])
        text = text.replace(match[0], "")
    for match in PROTOTYPE.finditer(re.sub("#include.*", "", STRUCT.sub("", text))):
        typedef, result, name, parameters = match.groups()
        if re.search("TYPE|NUMBER", parameters):
            lines.append(macro_check(result, name, parameters))
        else:
            lines += [f"extern __typeof__({name}) *known_{name};",
                      f"{typedef or ''}{result}({name})({parameters});"]
        if "typedef" not in match[0]:
            declared.append(name)
    if sorted(declared) != sorted(pages.names(page)):
        yield f"NAME has {pages.names(page)}, and SYNOPSIS {declared}"
    if page.stem not in declared:
        yield "the file is named after none of its calls"
    yield pages.output_of("cc", "-fsyntax-only", "-Wall", "-Wextra", "-Werror",
                          "-Ibuild/include", "-xc", "-", input="\n".join(lines))
