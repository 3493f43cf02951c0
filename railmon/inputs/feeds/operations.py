"""The words and codes by which tables say what a train or a car did."""

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from railmon.inputs.common.spelling import plain

Movement: TypeAlias = Literal["arrival", "departure", "pass"]
# `noted` is paperwork on a car that stays in its train, and `detached` is work on it outside one.
Operation: TypeAlias = Movement | Literal["set_aside", "lift", "end", "noted", "detached"]

MOVEMENTS: tuple[Movement, ...] = ("arrival", "pass", "departure")

# How each operation's plain name or mnemonic starts. The first that fits decides. The codes of four
# Latin letters are those of North American car tracing.
_STARTS: dict[Operation, str] = {
    "detached": "погр|пгр|выгр|выг\\d|подач|подан|уборк|одпв|[пу]впп|отц|иск[лп]|.*ремонт|ву[23]\\d"
    "|перечисл|перевод|перегруз|промыв|.*подъездн|loaded|loading|unload|placed|placement"
    "|actualplace|constructive|released?(empty|load|$)|pull|badorder|stor(ed|age)|nobill|(de)?ramp"
    "|(in|out)gate|(pact|pcon|pfps|rlod|rmty|ich[dr])$",
    "lift": "под[ъь]|подн|пдъ?м|.*поднят|lift",
    "set_aside": "брос|брош|оставлени|отставлен|временн.*отстав|setaside|parked|stabled",
    "end": "расф|brokenup|disband|terminat",
    "departure": "отпр|отот|убы[тл]|dep(?!o)|(dp|dflc)$",
    "pass": "прос(?!то)|прсл|pass(?!eng)",
    "arrival": "приб|arr|destinationarr|intransitarr|(ar|aril)$",
    "noted": "форм|вкл|приц|коррект|корв|прием|прм|сдач|сдч|передач|готов|смена|переадр"
    "|перестан|задерж|formed|junction|interchange|held|hold|delayed",
}
_PATTERNS = {operation: re.compile(starts) for operation, starts in _STARTS.items()}
_SUBJECT = re.compile("^(вагон|поезд|train|car)")  # as in "Train departure"
_UNDOING = re.compile("отмен|cancel")
_NUMBERS: dict[str, Operation] = {"1": "arrival", "2": "departure", "3": "pass"}
_TRAIN_LETTERS: dict[str, Operation] = {"a": "arrival", "d": "departure", "p": "pass"}
# The sighting codes of North American car location messages. D is arrival at the destination.
# On a code that is no movement, the train field may hold a reason or another railway's mark.
CAR_LETTERS: dict[str, Operation] = {
    **dict.fromkeys("ad", "arrival"),
    "p": "departure",
    **dict.fromkeys("bfghjnqrsuvwxyz", "detached"),
}


def _named(text: str) -> Operation | None:
    text = "" if _UNDOING.search(text) else _SUBJECT.sub("", text)
    return next((name for name, starts in _PATTERNS.items() if starts.match(text)), None)


@lru_cache(maxsize=1024)
def train_operation(text: str) -> Operation | None:
    """What a train did, by a cell of a table of trains. None if the cell is not understood."""
    operation = _TRAIN_LETTERS.get(plain(text)) or _named(plain(text))
    return None if operation in ("noted", "detached") else operation


@lru_cache(maxsize=1024)
def car_operation(text: str) -> Operation | None:
    """What a car did, by a cell of a dislocation table, such as "ОТПР", "2" or "P - Departure"."""
    word = plain(text)
    letter = plain(text[:1]) if re.match(r"[A-Za-z] ?[-–:(]", text) else word
    return (
        CAR_LETTERS.get(letter)
        or _NUMBERS.get(word.lstrip("0"))
        or _named(word.lstrip("0123456789"))
    )
