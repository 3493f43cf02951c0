"""Brings each catalogue in railmon/locale up to date with the messages that the source marks.

It lists the messages that still need a translation, and then exits with 1. A message whose English
was changed keeps its old translation, marked fuzzy: correct it, and delete the mark.
"""

import sys
from pathlib import Path
from typing import get_args

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from railmon.model.advice import AdviceKind
from railmon.model.alerts import AlertKind
from railmon.model.events import FREIGHT
from railmon.model.language import CATALOGUES, KIND_CONTEXT
from railmon.model.snapshot import TrainStatus
from railmon.simulation.traffic import PASSENGER

PACKAGE = CATALOGUES.parent
EXTRACTORS = {".py": "python", ".js": "javascript", ".html": "jinja2.ext:babel_extract"}
OPTIONS = {"parse_template_string": True, "silent": "false"}
KINDS = (*get_args(AlertKind), *get_args(AdviceKind), *get_args(TrainStatus), FREIGHT, PASSENGER)


def sources() -> list[Path]:
    """The files that can mark messages."""
    return [
        path
        for path in sorted(PACKAGE.rglob("*"))
        if path.suffix in EXTRACTORS
        and (path.suffix != ".py" or b"railmon.model.language" in path.read_bytes())
    ]


def marked() -> Catalog:
    """Every message in the package's Python, scripts and templates."""
    found = Catalog()
    for path in sources():
        place = [(path.relative_to(PACKAGE).as_posix(), None)]
        for _line, message, _comments, context in extract_from_file(
            EXTRACTORS[path.suffix], path, options=OPTIONS
        ):
            found.add(message, locations=place, context=context)
    for kind in KINDS:
        found.add(kind, locations=[("model/language.py", None)], context=KIND_CONTEXT)
    return found


def untranslated(catalogue: Catalog) -> list[str]:
    return [
        str(message.id)
        for message in catalogue
        if message.id and (message.fuzzy or not all(forms(message.string)))
    ]


def forms(text) -> list[str]:
    return [text] if isinstance(text, str) else list(text or [""])


def main() -> int:
    template, lacking = marked(), []
    for path in sorted(CATALOGUES.glob("*.po")):
        with path.open("rb") as source:
            catalogue = read_po(source)
        catalogue.update(template, update_creation_date=False)
        with path.open("wb") as target:
            write_po(target, catalogue, width=100, sort_by_file=True, ignore_obsolete=True)
        lacking += [f"{path.name}: {message}" for message in untranslated(catalogue)]
    print(*lacking or ["Every message is translated."], sep="\n")
    return bool(lacking)


if __name__ == "__main__":
    sys.exit(main())
