import zipfile

import pytest

from railmon.inputs.detect import detect_format
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from tests.inputs.samples import Read, report, write


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x0a\x0d\x0a\x032.0\x10\x00\x18\xc0\xd3\xa5\xcd\x06", "GTFS Realtime"),
        ('{"header": {"gtfsRealtimeVersion": "2.0"}, "entity": []}', "GTFS Realtime"),
        ('{"Siri": {"ServiceDelivery": {}}}', "SIRI as JSON"),
        ("<Siri><ServiceDelivery><VehicleMonitoringDelivery/>", "SIRI vehicle monitoring"),
        ('<?xml version="1.0"?>\n<railml version="2.4">', "railML"),
        ('<?xml version="1.0"?>\n<trains/>', "XML other than SIRI-ET"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ('[{"CA_MSG": {"msg_type": "CA"}}]', "train describer"),
        ('{"vehicle": 7, "at": "2026-03-22T10:00Z"}', "JSON whose records have no 'type'"),
        ('[[stations]]\nid = "A"', "a railmon network"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"%PDF-1.7", "PDF"),
    ],
)
def test_a_format_that_is_not_supported_is_named(tmp_path, content, name):
    with pytest.raises(InputError, match=f"log: this is .*{name}.*, which is not supported"):
        Read(write(tmp_path / "log", content))


def test_a_zip_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "feed.zip", "w") as archive:
        archive.writestr("stop_times.txt", "trip_id")
    with pytest.raises(InputError, match="a GTFS timetable"):
        Read(path)


def test_one_record_without_a_type_is_only_a_bad_line(tmp_path):
    read = Read(write(tmp_path / "log", [{"train": "1"}, report(0)]))
    assert (len(read.events), read.bad[0].cause) == (1, "type is missing")


def test_a_mapped_car_column_marks_a_dislocation_table(tmp_path):
    path = write(tmp_path / "log", "Unit,Station,Time\n")
    assert detect_format(path, ReadOptions(columns={"car": "unit"})) == "dislocation"


@pytest.mark.parametrize("content", ["", "\n \n", "[]", "time,train,station\n"])
def test_an_empty_log_gets_a_warning(tmp_path, caplog, content):
    assert len(Read(write(tmp_path / "a", content), write(tmp_path / "b", [report(0)])).events) == 1
    assert caplog.messages == [f"{tmp_path / 'a'}: the log is empty: it holds no events"]
