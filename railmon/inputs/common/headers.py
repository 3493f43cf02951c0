"""The headers under which tables usually give each field."""

EVENT_HEADERS = {
    "time": ("timestamp", "date time", "время", "дата и время"),
    "date": ("дата",),
    "train": ("train id", "train number", "train no", "поезд", "номер поезда"),
    "station": ("station id", "station code", "станция", "код станции"),
    "event": ("событие", "операция"),
    "lat": ("latitude", "широта"),
    "lon": ("longitude", "lng", "долгота"),
    "destination": ("назначение", "станция назначения"),
    "cars": ("wagons", "вагонов"),
}
DISLOCATION_HEADERS = {
    "car": (
        *("WAGNUM", "wagon", "wagon number", "wagon no", "wagon id", "car number", "car no"),
        *("car id", "вагон", "номер вагона", "№ вагона", "N вагона"),
    ),
    "time": (
        *("OPERDATE", "operation time", "timestamp", "date time"),
        *("время операции", "дата и время операции", "дата и время"),
        *("время последней операции", "дата и время последней операции"),
    ),
    "operation_date": ("дата операции", "дата последней операции"),
    "station": (
        *("ST_ID_DISL", "current station", "station id", "station code", "operation station"),
        *("станция", "станция операции", "станция дислокации", "текущая станция"),
        "станция последней операции",
    ),
    "station_code": ("код станции", "код станции операции", "код станции дислокации"),
    "destination": (
        *("ST_ID_DEST", "destination station", "destination id", "destination code"),
        *("назначение", "станция назначения", "станция назначения вагона"),
    ),
    "destination_code": ("код станции назначения",),
    "origin": ("ST_ID_SEND", "origin station", "станция отправления"),
    "origin_code": ("код станции отправления",),
    "train": ("TRAIN_INDEX", "train id", "индекс поезда", "индекс", "поезд"),
    "train_number": ("train no", "номер поезда", "№ поезда"),
    "operation": ("event", "операция", "последняя операция", "код операции"),
}
