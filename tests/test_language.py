"""Russian is complete, and changes nothing but words."""

import json
import re
import shlex
import shutil
from contextlib import closing
from datetime import UTC, date, datetime
from string import Formatter

import pytest
from babel.messages.pofile import read_po

from railmon import Monitor, Settings, parse_event
from railmon.delivery.notifier import Notifier
from railmon.engine.stages import AreaStage, RoutingStage
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.model.language import CATALOGUES, ngettext, speaking, translations
from railmon.model.times import clock_text
from railmon.model.words import date_text, listed, number_text
from railmon.streams.kafka.admission import Setup
from railmon.streams.serve.journal import Journal
from railmon.streams.serve.live import Arrivals, LiveMonitor
from scripts.catalogue import forms, marked, untranslated
from tests.streams.replay.line import MORNING, NETWORK, invoke, records
from tests.support import CASES, ROOT, wait_for

RUSSIAN = load_settings(overrides=["display.language=ru"])
OVER_SATURATED = (
    "Участок B-D в сторону ст. Dale перенасыщен: в 10:10 на нём 3 поезда при норме 2. "
    "Задержите грузовые поезда на ст. Birch, пока с участка не уйдут 2 поезда."
)
WITHIN_LIMIT = "Участок B-D в сторону ст. Dale: с 10:30 число поездов в пределах нормы."
# Names that a user types, or looks up.
IDENTIFIERS = re.compile(r"railmon( demo)?|--[a-z]+( ru)?|\w+_\w+|\b[A-Z]{3,4}\b|JavaScript")


def english_in(text, names=""):
    """The words in Latin letters that are neither identifiers nor among the words of `names`."""
    words = set(re.findall(r"[A-Za-z]{2,}", IDENTIFIERS.sub("", text)))
    return words - set(re.findall(r"[A-Za-z]+", names))


def fields(text):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name is not None}


@pytest.fixture(scope="module")
def catalogue():
    with (CATALOGUES / "ru.po").open("rb") as source:
        return read_po(source, abort_invalid=True)


@pytest.fixture
def network(tmp_path):
    (tmp_path / "network.json").write_text(json.dumps(NETWORK))
    return load_network(tmp_path / "network.json")


def test_every_marked_message_has_a_translation(catalogue):
    def ids(messages):
        return {(message.context, *forms(message.id)) for message in messages if message.id}

    assert ids(catalogue) == ids(marked()), "run scripts/catalogue.py"
    assert untranslated(catalogue) == []


def test_each_translation_is_russian_and_has_the_fields_of_its_message(catalogue):
    for message in filter(lambda message: message.id, catalogue):
        wanted = fields(forms(message.id)[-1])
        assert all(name and spec in ("", ".0f") for name, spec in wanted), message.id
        assert len(forms(message.string)) == (3 if message.pluralizable else 1), message.id
        for form in forms(message.string):
            assert fields(form) == wanted, message.id
            assert not english_in(re.sub(r"\{[^}]*\}", "", form)), message.id


def test_each_plural_shows_its_number(catalogue):
    """The first form is for 1 and for 21 alike, so it cannot stand for "one" without the number."""
    plurals = [message for message in catalogue if message.pluralizable]
    assert plurals
    assert [
        m.id for m in plurals if not fields(m.id[0]) or fields(m.id[0]) != fields(m.id[1])
    ] == []


@pytest.mark.parametrize(
    ("numbers", "noun"),
    [((1, 21, 101), "вагон"), ((2, 4, 22, 104), "вагона"), ((0, 5, 11, 12, 14, 111), "вагонов")],
)
def test_plurals(numbers, noun):
    with speaking("ru"):
        assert {ngettext("{cars} car", "{cars} cars", n) for n in numbers} == {f"{{cars}} {noun}"}


def test_lists_numbers_and_dates():
    def said():
        time_s = datetime(2026, 3, 2, 9, 5, tzinfo=UTC).timestamp()
        return [
            *(listed("ABCDEF"[:count]) for count in (0, 1, 2, 4, 6)),
            *(number_text(24.2), number_text(12345.5, ",.1f")),
            *(clock_text(time_s, UTC, time_s + hours * 3600) for hours in (12, 13)),
            date_text(date(2026, 3, 2)),
        ]

    with speaking("ru"):
        assert said() == [
            *("", "A", "A и B", "A, B, C и D", "A, B, C, D и ещё 2", "24,2", "12\xa0345,5"),
            *("09:05", "09:05 2 марта", "Понедельник, 2 марта 2026\u202fг."),
        ]
    assert said() == [
        *("", "A", "A and B", "A, B, C and D", "A, B, C, D and 2 more", "24.2", "12,345.5"),
        *("09:05", "09:05 on 02 Mar", "Monday 2 March 2026"),
    ]


def test_scripts_get_no_message_that_is_meant_for_one_context():
    assert translations("ru")["{cars} car"] == ["{cars} вагон", "{cars} вагона", "{cars} вагонов"]
    assert "station_full" not in translations("ru")


def without_words(value):
    if isinstance(value, dict):
        return {k: without_words(v) for k, v in value.items() if k not in ("summary", "reason")}
    return list(map(without_words, value)) if isinstance(value, list) else value


def words_of(value):
    if isinstance(value, dict):
        own = [value.get(key, "") for key in ("summary", "reason")]
        return " ".join([*own, words_of(list(value.values()))])
    return " ".join(map(words_of, value)) if isinstance(value, list) else ""


def names_in(network):
    return " ".join([*map(network.name, network.stations), *network.sections, *network.areas])


def test_the_demo_differs_only_in_its_words(day):
    demo = ("demo", "--json", "--set", "regulation.search_steps=400000")  # a short search is quick
    english, russian = (records(invoke(*demo, "--language", code)) for code in ("en", "ru"))
    assert without_words(russian) == without_words(english)
    assert {"section_saturated", "hold", "set_aside", "reroute"} <= {r.get("kind") for r in russian}
    names = names_in(load_network(day / "network.toml"))
    assert english_in(words_of(russian), names) == set()
    assert {"train", "Section"} <= english_in(words_of(english), names)


@pytest.mark.parametrize("case", sorted(CASES.glob("*/*/network.*")), ids=lambda p: p.parent.name)
def test_a_case_s_timeline_holds_no_english(case, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(case.parent, tmp_path / "case"))
    command = re.search("Command: railmon (.*)", (case.parent / "expect.txt").read_text("utf-8"))
    arguments = [word for word in shlex.split(command[1]) if word != "--json"]
    printed = invoke(*arguments, "--language", "ru").stdout
    assert "прочитано" in printed
    network = load_network(case)
    trains = " ".join(re.findall(r'"train": ?"([^"]*)"', text_of(case.parent)))
    prose = re.sub(r"Сбои данных.*", "", printed)
    assert english_in(prose, f"{names_in(network)} {network.timezone} {trains}") == set()


def text_of(folder):
    return "".join(path.read_text("utf-8") for path in folder.glob("*.jsonl"))


@pytest.mark.parametrize(
    ("flags", "env", "russian"),
    [
        ((), {}, False),
        (("--language", "RU"), {}, True),
        (("--set", "display.language=ru"), {}, True),
        ((), {"RAILMON_DISPLAY_LANGUAGE": "ru"}, True),
        (("--language", "en"), {"RAILMON_DISPLAY_LANGUAGE": "ru"}, False),
    ],
)
def test_the_flag_or_the_setting_chooses(replay, flags, env, russian):
    alerts = records(replay("--json", *flags, env=env), "alert")
    assert (OVER_SATURATED in [alert["summary"] for alert in alerts]) == russian


def test_an_unknown_language_is_refused_with_the_known_ones(replay):
    for flags in (("--language", "de"), ("--set", "display.language=de")):
        refused = replay(*flags)
        assert refused.exit_code == 2
        assert re.search(r"\ben\b.*\bru\b", refused.stderr)


def test_the_stages_on_kafka_speak_it_and_workers_may_differ_in_it(network):
    routed = RoutingStage(network, RUSSIAN).process(parse_event(line, network) for line in MORNING)
    [(area, messages)] = routed.messages.items()
    said = AreaStage(network, RUSSIAN, area).process(messages)
    assert {OVER_SATURATED, WITHIN_LIMIT} <= {record.summary for record in said}
    assert Setup.of(network, RUSSIAN) == Setup.of(network, Settings())


def test_a_state_goes_on_in_another_language(network):
    events = [parse_event(line, network) for line in MORNING]
    english = Monitor(network)
    english.process(events[:3])
    said = Monitor(network, RUSSIAN, english.save()).process(events[3:]).records
    assert [record.id for record in said] == [r.id for r in english.process(events[3:]).records]
    assert WITHIN_LIMIT in [record.summary for record in said]


def test_a_receiver_is_told_in_it(network, receiver):
    overrides = ["display.language=ru", f"delivery.webhook_url={receiver.url}"]
    notifier = Notifier(settings := load_settings(overrides=overrides))
    events = [parse_event(line, network) for line in MORNING[:3]]
    notifier.submit(Monitor(network, settings).process(events).records)
    wait_for(receiver.alerts)
    notifier.sync([])
    notifier.close()
    told = {alert["annotations"]["summary"] for alert in receiver.alerts()}
    untracked = "После изменений в railmon это оповещение больше не отслеживается: "
    assert {OVER_SATURATED, untracked + OVER_SATURATED} <= told


def test_set_aside_gives_its_reasons_in_the_language_of_each_call():
    arguments = ("set-aside", "--network", CASES / "set-aside.json", "--from", "P")
    assert "inspection crews overloaded" in invoke(*arguments).stdout
    printed = invoke(*arguments, "--language", "ru").stdout
    assert "Отставить поезд от движения на ст. S: 30 км" in printed
    assert re.search(r"Q: бригады ПТО перегружены \(загрузка \d,\d\d, выше 0,8\)", printed)
    assert not english_in(printed)


def test_what_if_speaks_it(replay):
    replay()
    place = ("--link", "C", "D", "--at", "2026-03-02T08:06Z", "--for", "2h")
    printed = invoke("what-if", "log.jsonl", "--network", "network.json", *place, "--language=ru")
    assert "С 10:06 ограничение затронет 2 поезда." in printed.stdout
    assert not english_in(printed.stdout, "Alder Birch Cedar Dale")


def test_the_runbooks_have_the_same_entries_steps_names_and_figures():
    def entries(name):
        text = (ROOT / "docs" / name).read_text(encoding="utf-8").replace("1,000", "1000")
        return [
            (entry.split("\n")[0], sorted(re.findall(r"`[^`]+`|\d+|\]\([^)]*\)", entry)))
            for entry in text.split("\n### ")[1:]
        ]

    assert entries("alerts.ru.md") == entries("alerts.md") != []


def test_a_reload_of_serve_changes_it(network):
    events = [parse_event(line, network) for line in MORNING[:3]]
    with closing(LiveMonitor(network, Settings(), Journal(None))) as live:
        live.reload(network, RUSSIAN)
        live.take(Arrivals(events, ["log"] * len(events)))
        assert OVER_SATURATED in [active.alert.summary for active in live.snapshot().alerts]
        assert live.owed.notifier.language == "ru"
