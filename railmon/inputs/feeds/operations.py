"""The words and codes by which tables say what a train or a car did."""

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from railmon.inputs.common.spelling import plain

Movement: TypeAlias = Literal["arrival", "departure", "pass"]
# `noted` is paperwork on a car that stays in its train, and `detached` is work on it outside one.
Operation: TypeAlias = Movement | Literal["set_aside", "lift", "end", "noted", "detached"]

MOVEMENTS: tuple[Movement, ...] = ("arrival", "pass", "departure")

# How each operation's plain name or mnemonic starts. The first that fits decides.
_STARTS: dict[Operation, str] = {
    "detached": "погр|пгр|выгр|выг\\d|подач|подан|уборк|одпв|отцеп|исключ|искл|ремонт|перечисл"
    "|перевод|перегруз|промыв|.*подъездн|loaded|loading|unload|placed|placement|actualplace"
    "|constructive|released?$|pull|badorder|stor(ed|age)|nobill|(de)?ramp",
    "set_aside": "брос|брош|оставлени|отставлени|отставлен|временн.*отстав|setaside|parked|stabled",
    "lift": "подъем|подьем|подн[яи]|пдм|lift",
    "end": "расф|brokenup|disband|terminat",
    "departure": "отпр|отот|dep",
    "pass": "прос(?!то)|pass(?!eng)",
    "arrival": "приб|arr|destinationarr|intransitarr",
    "noted": "форм|включ|вкл|прицеп|коррект|корв|прием|прм|сдач|сдч|передач|готов|смена|переадр"
    "|перестан|задерж|formed|junction|interchange|held|hold|delayed",
}
_PATTERNS = {operation: re.compile(starts) for operation, starts in _STARTS.items()}
_NUMBERS: dict[str, Operation] = {"1": "arrival", "2": "departure", "3": "pass"}
_TRAIN_LETTERS: dict[str, Operation] = {"a": "arrival", "d": "departure", "p": "pass"}
# The sighting codes of North American car location messages. D is arrival at the destination.
CAR_LETTERS: dict[str, Operation] = {
    **dict.fromkeys("ad", "arrival"),
    "p": "departure",
    **dict.fromkeys("hjr", "noted"),
    **dict.fromkeys("bgnqsuvwxyz", "detached"),
}


def _named(text: str) -> Operation | None:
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
