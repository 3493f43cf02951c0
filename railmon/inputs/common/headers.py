"""The headers under which tables usually give each field, the most telling first."""

import re
from collections.abc import Sequence
from itertools import pairwise

from railmon.inputs.common.spelling import plain

_STATION = (
    *("station id", "station code", "station name", "location", "location code", "location name"),
    *("timing point", "reporting point", "stop id", "stop name", "stop", "tiploc", "stanox", "crs"),
    *("stn", "loc", "place", "станция", "код станции", "название станции", "станция операции"),
    *("наименование станции", "раздельный пункт", "остановочный пункт", "пункт"),
    *("stop code", "stop point", "point", "yard", "ст."),
)
_TRAIN_NUMBER = (
    *("train number", "train no", "train nr", "train num", "train symbol", "номер поезда"),
    *("№ поезда", "N поезда", "поезд №", "№ п-да"),
)
_STATE = ("state", "province", "province/state", "state/province")
EVENT_HEADERS = {
    "time": ("timestamp", "date time", "event time", "время", "дата и время"),
    "date": (
        *("service date", "run date", "train date", "operating date", "operating day"),
        *("traffic day", "date of service", "event date", "report date", "day", "дата", "сутки"),
        *("origin date", "start date", "op date", "operation date", "operational date"),
        *("дата операции", "дата рейса", "отчетные сутки", "отчетная дата"),
    ),
    "train": (
        *("train id", *_TRAIN_NUMBER, "поезд", "train code", "train ref", "headcode", "trip id"),
        *("reporting number", "индекс поезда", "service id", "service no", "service number"),
        *("service", "train name", "trip", "trn", "run number", "run no", "symbol"),
    ),
    "station": _STATION,
    "event": (
        *("event type", "movement", "movement type", "operation", "activity", "action"),
        *("arr/dep", "arrival/departure", "a/d", "событие", "операция"),
    ),
    "cancellation": ("cancelled", "canceled", "is cancelled", "отмена", "отменен"),
    "sequence": ("stop sequence", "seq", "stop order", "порядок"),
    "lat": ("latitude", "широта"),
    "lon": ("longitude", "lng", "долгота"),
    "origin": ("origin station", "departure station", "станция отправления"),
    "destination": ("destination station", "dest", "назначение", "станция назначения"),
    "from": ("from station", "откуда"),
    "to": ("to station", "arrival station", "станция прибытия", "куда"),
    "cars": (
        *("wagons", "number of cars", "number of wagons", "no of wagons", "car count"),
        *("wagon count", "вагонов", "количество вагонов", "кол-во вагонов", "число вагонов"),
    ),
    "category": ("train category", "категория", "категория поезда"),
}
DISLOCATION_HEADERS = {
    "car": (
        *("WAGNUM", "wagon number", "wagon no", "wagon id", "wagon", "car number", "car no"),
        *("car id", "equipment number", "equipment no", "equipment id", "equipment", "railcar"),
        *("railcar number", "railcar id", "N вагона", "вагон", "инвентарный номер вагона"),
    ),
    "car_initial": (
        *("equipment initial", "equipment initials", "equipment init", "car initials", "car init"),
        *("reporting mark", "car mark", "initial", "init"),
    ),
    "time": (
        *("OPERDATE", "operation time", "event date time", "event time", "sighting time"),
        *("sighting date time", "timestamp", "date time", "дата и время", "время"),
    ),
    "operation_date": ("event date", "sighting date", "date", "дата"),
    "station": (
        *("ST_ID_DISL", "operation station", "current station", "текущая станция", "station id"),
        *("event location", "sighting location", "current location", "event city", "location"),
        *("location city", "station code", "станция"),
    ),
    "station_code": (
        *("станция операции (код)", "код станции", "location splc", "event splc", "splc"),
    ),
    "station_state": tuple(
        f"{place} {state}" for place in ("location", "event", "current", "") for state in _STATE
    ),
    "destination": (
        *("ST_ID_DEST", "destination station", "destination id", "destination city", "dest"),
        "назначение",
    ),
    "destination_code": ("станция назначения (код)", "destination splc"),
    "destination_state": tuple(f"destination {state}" for state in _STATE),
    "origin": ("ST_ID_SEND", "origin station", "origin city", "станция начала рейса"),
    "origin_code": ("станция отправления (код)", "origin splc"),
    "origin_state": tuple(f"origin {state}" for state in _STATE),
    "train": ("TRAIN_INDEX", "train id", "индекс", "поезд"),
    "train_number": _TRAIN_NUMBER[1:],
    "operation": ("event description", "event type", "event", "опер."),
    "operation_mnemonic": ("мнемокод", "мнем."),
    "operation_code": (
        *("event code", "sighting code", "sight code", "sighting event code", "clm code"),
        "операция (код)",
    ),
}
OPERATION_FIELDS = ("operation", "operation_mnemonic", "operation_code")
TIME_FIELDS = tuple(
    basis + field
    for basis in ("planned_", "")
    for field in ("arrival", "pass", "time", "departure")
)

_ARRIVAL, _DEPARTURE = "arriv|^arr|arr$|^eta$|приб", "depart(?!ment)|^dep(?!ot)|dep$|^etd$|отпр"
_NOT_BOOKED = "^(?!.*(sch|plan|book|^et[ad]$|expect|план|граф)).*"
# Words that make an unused header look as if it gave the field. The first that fits is hinted at.
LOOKS_LIKE = {
    "operation_date": "(дата|date).*(операц|operation|event)",
    "date": "date|дата|сутки",
    "arrival": f"{_NOT_BOOKED}({_ARRIVAL})",
    "departure": f"{_NOT_BOOKED}({_DEPARTURE})",
    "planned_arrival": _ARRIVAL,
    "planned_departure": _DEPARTURE,
    "time": "time|hour|время",
    "destination": "destin|назначени",
    "station": "station|location|станци",
    "operation": "operation|event|опер",
    "event": "event|status|операци|событи|статус",
    "cancellation": "cancel|status|отмен|статус",
    "train": "train|^number$|^no$|поезд",
    "cars": "wagon|вагон",
}
# Words that rule such a likeness out, as in "Arrival delay".
NO_FIELD = "delay|late|varia|platform|track|reason|road|опозд|задерж|отклон|путь|причин|дорог"

_WORDS = {
    "planned": "scheduled|schedule|sched|sch|planned|plan|booked|timetabled|timetable|aimed"
    "|wtt|gbtt|public|advertised|target|due|норматив(?:ное|у|ному(?:графику)?)?|норм[ае]?"
    "|планов(?:ое|ая|ый)|плану?|графиковое|графику?|граф|расписани[еюя]|расп",
    "actual": "actual|act|fact|reali[sz]ed|real|recorded|reported|observed"
    "|фактическ(?:ое|ая|ий|и)|факту?|исполненно(?:е|му(?:графику)?)|исп",
    "arrival": "arrival|arrived|arrives|arrive|arrv|arr|ar|in|прибыти[ея]|прибыл|приб",
    "departure": "departure|departed|departs|depart|dept|dep|dp|out"
    "|отправлени[ея]|отправился|отпр|убыти[ея]|убыл",
    "pass": "passing|passed|pass|проследовани[ея]|просл",
    "time": "timestamp|time|время",
    "date": "date|дата",
    "filler": "local|utc|gmt|msk|мск|and|of|at|по|и|поезда|операции",
}
_TIME_WORDS = re.compile("(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _WORDS.items()) + "){1,6}")
_INITIALS = {
    f"{letter}t{movement[0]}": basis + movement
    for letter, basis in (("s", "planned"), ("p", "planned"), ("w", "planned"), ("a", "actual"))
    for movement in ("arrival", "departure")
}
_STATION_OF = "(?:наименование|название)?ст(?:анци[яи])?"
_CODE_OF = "(?:код|еср|кодеср)ст(?:анции)?"
_LAST = "(?:совершения|выполнения|последней|последняя|посл|текущей|текущая)*"
_OF_CAR = "(?:вагона|свагоном|повагону|груза)?"
# Russian exports spell their long headers in many ways. These fit the plain forms.
_LONG_HEADERS = {
    "car": "(?:номер|no)вагона.{0,10}|вагон(?:no|номер)",
    "time": f"(?:датаи?)?время{_LAST}операции{_OF_CAR}",
    "operation_date": f"дата{_LAST}операции{_OF_CAR}",
    "station": f"{_STATION_OF}{_LAST}(?:операции|дислокации){_OF_CAR}",
    "station_code": f"{_CODE_OF}{_LAST}(?:операции|дислокации){_OF_CAR}",
    "destination": f"{_STATION_OF}назн(?:ачения)?{_OF_CAR}",
    "destination_code": f"{_CODE_OF}назн(?:ачения)?{_OF_CAR}",
    "origin": f"{_STATION_OF}отпр(?:авления)?{_OF_CAR}",
    "origin_code": f"{_CODE_OF}отпр(?:авления)?{_OF_CAR}",
    "train": "(?:текущий)?индекспоезда.*|поездиндекс",
    "operation": f"(?:наименование|название|полноенаименование){_LAST}операции{_OF_CAR}"
    f"|{_LAST}операция{_OF_CAR}",
    "operation_mnemonic": f"(?:мнемокод|мнемоника|краткоенаименование){_LAST}операции{_OF_CAR}",
    "operation_code": f"код{_LAST}операции{_OF_CAR}",
}
_NOTE = re.compile(r"\s*(\([^()]*\)|\[[^][]*\]|,[^,]*)\s*$")


def spellings(header: str) -> tuple[str, str]:
    """The header in its plain form: whole, and without a closing note such as "(hh:mm)"."""
    return plain(header), plain(_NOTE.sub("", header[:200]))


def dislocation_fields(headers: Sequence[str]) -> dict[str, str]:
    """The field of each long Russian header, and of a bare "Number" beside a car's initial."""
    initials = {*map(plain, DISLOCATION_HEADERS["car_initial"])}
    numbers = {
        b: "car" for a, b in pairwise(headers) if plain(a) in initials and plain(b) == "number"
    }
    return numbers | {
        header: field
        for header in headers
        if not header.isascii()
        for text in reversed(spellings(header))
        for field, pattern in _LONG_HEADERS.items()
        if re.fullmatch(pattern, text)
        # "Станция операции (код)" is the code, which may stand beside the name.
        if text == plain(header) or "код" not in plain(header).removeprefix(text)
    }


def time_fields(headers: Sequence[str]) -> dict[str, str]:
    """The field of each header that names a booked or actual time, in any order of its words.

    Beside "Actual arrival", a bare "Arrival" is the booked time.
    """
    found = {header: words for header in headers if (words := _time_words(header))}
    if not any(plain(header) == "std" for header in found):  # alone, "Sta" is a station
        found = {header: words for header, words in found.items() if plain(header) != "sta"}
    actual = {field for basis, field in found.values() if basis == "actual"}
    return {
        header: f"planned_{field}"
        if basis == "planned" or (not basis and field in actual)
        else field
        for header, (basis, field) in found.items()
    }


def _time_words(header: str) -> tuple[str | None, str] | None:
    """Whether the header says "planned" or "actual", and the field that it names."""
    matches = (_TIME_WORDS.fullmatch(_INITIALS.get(text, text)) for text in spellings(header))
    if (words := next(filter(None, matches), None)) is None:
        return None
    bases = [basis for basis in ("planned", "actual") if words[basis]]
    movements = [name for name in ("arrival", "departure", "pass") if words[name]]
    is_date = words["date"] and not words["time"]
    if len(bases) > 1 or len(movements) > 1:
        return None
    if not movements and (is_date or not (bases or words["time"])):
        return None
    field = movements[0] if movements else "time"
    return bases[0] if bases else None, f"{field}_date" if is_date else field
