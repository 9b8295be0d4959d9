"""Walks the catalogue, and writes the manual's index of codes from it. `make codes` runs it."""

import pkgutil
from collections import defaultdict
from importlib import import_module

from services.messages import Code, catalogue
from services.messages.markup import pieces
from services.messages.templates import Phrase, Template
from tests.reference import ROOT

INDEX = ROOT / "docs" / "codes.md"
INTRODUCTION = """# Index of codes

Every warning and error has one of these codes, and a code never changes. [API](api.md#warnings-and-errors)
describes the other parts of a message. An error may end the request, or be the `reason` why one part of a
result is missing. A decision says how a column of a file was read.

`make codes` writes this page from `services/messages`.

| Code | Given as | Meaning | Fields that its remedies name |
|---|---|---|---|
"""


def entries():
    """Maps a module's name and an entry's to its templates or phrases. An entry may be a dict of them."""
    found = {}
    for module in pkgutil.iter_modules(catalogue.__path__):
        for name, value in vars(import_module(f"{catalogue.__name__}.{module.name}")).items():
            members = list(value.values()) if isinstance(value, dict) else [value]
            if members and all(isinstance(each, (Template, Phrase)) for each in members):
                found[module.name, name] = members
    return found


def templates():
    return [each for members in entries().values() for each in members if isinstance(each, Template)]


def fields_of(template):
    """The fields that its remedies name, apart from those that are known only once it is filled."""
    return {
        piece
        for remedy in template.remedies
        for piece, is_name in pieces(remedy.text)
        if is_name and piece not in remedy.literals and "{" not in piece
    }


def page():
    categories, fields = defaultdict(set), defaultdict(set)
    for template in templates():
        categories[template.code].add(template.category)
        fields[template.code] |= fields_of(template)
    return INTRODUCTION + "".join(
        f"| `{code}` | {', '.join(sorted(categories[code]))} | {code.meaning} | "
        f"{', '.join(f'`{field}`' for field in sorted(fields[code]))} |\n"
        for code in Code
    )


if __name__ == "__main__":
    INDEX.write_text(page())
