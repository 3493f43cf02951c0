"""The board and the report in Chromium."""

import csv
import json
import re

import pytest
from playwright.sync_api import expect

from railmon.model.language import catalogue
from tests.streams.replay.line import MORNING, NETWORK, at, invoke, records, report, write_log
from tests.streams.serve.line import CLEARING, OVERLOAD, Site, event
from tests.support import real_data, require, wait_for
from tests.web.chromium import find_chromium, launched

MARKUP = '</script><img src=x onerror="alert(1)"><b>&amp;'
FORMULA = '=HYPERLINK("x"),1'
SIDING = {"id": "S", "name": "Spruce", "tracks": 6, "trains_per_day": 10, "occupation_min": 10}
# Alder -- Birch -- Cedar -- Dale -- Elm, half an hour apart. Birch, Cedar and Dale have a loop.
LOOPS = {
    "timezone": "Europe/Helsinki",
    "stations": [
        {"id": name[0], "name": name, "tracks": int(name[0] in "BCD"), "trains_per_day": 0}
        for name in ("Alder", "Birch", "Cedar", "Dale", "Elm")
    ],
    "links": [{"from": a, "to": b, "km": 30} for a, b in ("AB", "BC", "CD", "DE")],
    "sections": [{"id": "A-E", "stations": list("ABCDE")}],
}
TO_ELM = event(
    "position",
    "08:00",
    train="1",
    station="A",
    event="departure",
    destination="E",
    deadline=at("12:00"),
)

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with launched(require(find_chromium(), "Chromium")) as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a page. A script error, a breach of its policy or a foreign request fails the test."""
    context = browser.new_context(viewport={"width": 1500, "height": 900})
    context.set_default_timeout(60_000)
    faults = []

    def open_page(url, home=None):
        page = context.new_page()
        own = (home or url, "blob:")
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("console", lambda m: "net::" in m.text or faults.append(m.text))
        page.on("request", lambda r: r.url.startswith((url, *own)) or faults.append(r.url))
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert faults == []


def report_of(folder, lines, tables=NETWORK):
    (folder / "network.json").write_text(json.dumps(tables))
    page, log = folder / "report.html", write_log(folder / "log.jsonl", lines)
    done = invoke("replay", log, "--network", folder / "network.json", "--report", page)
    assert done.exit_code == 0, done.stderr
    return page.as_uri()


def overload_card(page):
    return page.locator("article.critical", has_text="Over-saturated")


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_label(button).click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_an_overload_appears_and_clears(serve, visit):
    site = serve()
    page = visit(site.url)
    expect(page.locator("#alerts")).to_contain_text("No events have come yet")
    site.post(*OVERLOAD)
    worst = page.locator(".zones tbody tr").first
    expect(overload_card(page)).to_contain_text("Birch → Dale")
    expect(worst.locator("td").first).to_have_text("▲3/2")
    expect(page.locator("#map .badge.over")).to_have_text("▲ 3/2")
    expect(page.locator("#map .train")).to_have_count(3)
    expect(page.locator("#graph .trace")).to_have_count(3)
    expect(page.locator("#tally")).to_have_text("▲ 1 critical")
    expect(page.locator("#clock")).to_have_text("10:10")  # in the railway's own time zone
    site.post(*CLEARING)
    expect(page.locator("#alerts")).to_have_text("No alerts.")
    expect(worst.locator("td").first).to_have_text("1/2")
    expect(page.locator("#map .badge")).to_have_count(0)


def test_the_page_outlasts_a_kill_and_so_does_an_acknowledgement(serve, visit, tmp_path):
    site = serve()
    site.post(*OVERLOAD)
    page = visit(site.url)
    page.get_by_label("Your desk").fill("West 2")
    page.get_by_role("button", name="Acknowledge").press("Enter")
    expect(page.locator(":focus")).to_have_text("✓ Acknowledged 10:10 by West 2")
    site.kill()
    expect(page.locator("#connection")).to_contain_text("This picture is not live")
    page.get_by_text("Shelve…").click()
    page.get_by_role("button", name="30 min").click()
    expect(page.locator("#failure")).to_contain_text("not recorded")
    site.start().post(report("08:12", "4", "B"))
    expect(page.locator("#connection")).to_be_empty()
    expect(overload_card(page)).to_contain_text("now 4/2")
    expect(overload_card(visit(site.url))).to_contain_text("✓ Acknowledged 10:10")
    assert '"by":"West 2"' in invoke("export", "--state", tmp_path / "state").stdout


def test_a_shelved_alert_comes_back(serve, visit):
    site = serve()
    site.post(*OVERLOAD)
    page = visit(site.url)
    page.get_by_text("Shelve…").click()
    page.get_by_role("button", name="30 min").click()
    expect(page.locator("#alerts summary").first).to_have_text("1 alert shelved")
    expect(overload_card(page)).to_be_hidden()
    assert site.snapshot()["alerts"][0]["shelved_until"] == at("08:40")
    site.post(event("tick", "08:41"))
    expect(overload_card(page)).to_be_visible()


def test_advice_shows_its_rejected_stations_and_can_be_accepted(serve, visit):
    # Dale closes for the day. Alder, where the train is, has no track; Spruce beside it has.
    full = {"id": "A", "name": "Alder", "tracks": 0, "trains_per_day": 10, "occupation_min": 10}
    tables = NETWORK | {
        "stations": [full, *NETWORK["stations"][1:], SIDING],
        "links": [*NETWORK["links"], {"from": "B", "to": "S", "km": 3}],
    }
    site = serve(tables=tables)
    closure = event("restriction", "08:00", station="D", capacity=0, until=at("20:00"))
    site.post(closure, report("08:01", "1", "A"), event("tick", "08:06"))
    page = visit(site.url)
    advice = page.locator(".advice li", has_text="Spruce")
    advice.locator(".order summary").click()
    expect(advice.locator("dt")).to_contain_text(["Route", "Not Birch"])
    expect(page.locator("#map .badge.restricted")).to_have_text("⊘ closed to 22:00")
    advice.get_by_role("button", name="Accept").click()
    expect(advice).to_contain_text("✓ Accepted 10:06")
    expect(advice.locator("dl")).to_be_visible()  # an update closes nothing that is open
    assert site.snapshot()["advice"][0]["accepted"] == at("08:06")


@pytest.mark.parametrize("language", ["en", "ru"])
def test_a_dispatcher_closes_a_line_and_answers_advice_and_a_viewer_cannot(
    language, serve, visit, tmp_path
):
    say, spoken = catalogue(language).gettext, ("--language", language)
    (users := tmp_path / "users").write_text("West dispatcher d\nScreen viewer v\nFeed feed f\n")
    site = serve(f"--set=serve.users_file={users}", *spoken, tables=LOOPS)

    def ask(token, path, body=None):
        answer = site.ask(
            "POST" if body else "GET", path, body, {"Authorization": f"Bearer {token}"}
        )
        return answer[0], json.loads(answer[1])

    def press(text):
        page.get_by_role("button", name=say(text)).first.click()

    ask("f", "/api/events", TO_ELM)
    page = visit(site.url.replace("//", "//desk:d@"), home=site.url)
    before = ask("v", "/api/snapshot")
    press("New restriction")
    page.get_by_label(say("At or near station")).fill("dale")
    page.locator("[name=place]").select_option(say("Link {name}").format(name="Dale – Elm"))
    page.locator("[name=until]").fill("2026-03-02T16:00")  # railway time, which is 14:00 UTC
    press("Preview")
    expect(page.locator("#preview tbody tr")).to_contain_text(re.compile(r"12:00.*16:30.*\+270"))
    expect(page.locator("#preview li")).to_contain_text("Dale")
    assert ask("v", "/api/snapshot") == before

    press("Enter the restriction")
    advice = page.locator("#alerts .advice li")
    expect(advice.locator(".order summary")).to_contain_text("Dale")
    expect(page.locator(".restrictions")).to_contain_text("16:00")
    advice.get_by_text(say("Decline…")).click()
    advice.get_by_label(say("Reason")).fill("Loop under repair")
    page.keyboard.press("Enter")
    expect(advice.locator(".order summary")).to_contain_text("Cedar")
    advice.locator(".place").click()
    waits = page.locator("#details .waits")
    expect(waits).to_contain_text("Dale")
    expect(page.locator("#graph .trace .advised")).to_be_attached()
    advice.get_by_role("button", name=say("Accept")).click()
    expect(advice.locator(".done")).to_contain_text("West")
    expect(waits).to_contain_text("Cedar")
    expect(page.locator("#graph .trace .advised")).to_have_count(0)
    if language == "ru":
        latin = set(re.findall(r"[A-Za-z]{2,}", page.locator("body").inner_text()))
        names = {station["name"] for station in LOOPS["stations"]}
        assert latin - names == {"railmon", "Europe", "Helsinki", "main", "West", "CSV"}

    viewer = visit(site.url.replace("//", "//desk:v@"), home=site.url)
    viewer.locator("#alerts .advice .place").click()
    expect(viewer.locator("#details .done")).to_contain_text("West")
    acting = "#restrict, [data-send], [data-do=change], [data-do=accept], [data-do=acknowledge]"
    assert viewer.locator(acting).locator("visible=true").count() == 0
    closure = event("restriction", "08:00", station="B", capacity=0)
    assert [ask("v", path, closure)[0] for path in ("/api/events", "/api/what-if")] == [403, 403]

    invoke("export", "--state", tmp_path / "state", "--output", log := tmp_path / "log.jsonl")
    replayed = records(
        invoke("replay", log, "--network", tmp_path / "network.json", "--json", *spoken)
    )
    assert replayed[-1]["advice"] == ask("v", "/api/snapshot")[1]["advice"]
    told = [(r["kind"], r.get("station")) for r in replayed if r["type"] == "advice"]
    assert [station for kind, station in told if kind == "set_aside"] == ["D", "C"]
    assert '"reason":"Loop under repair","by":"West"' in log.read_text()


def test_a_set_aside_and_its_lift_are_recorded_and_a_restriction_is_changed_and_ended(serve, visit):
    site = serve(tables=LOOPS)
    site.post(
        TO_ELM,
        event("restriction", "08:05", station="E", capacity=0, until=at("14:00")),
        event("position", "09:30", train="1", station="D", event="arrival"),
    )
    page = visit(site.url)
    page.get_by_label("Find a station").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator("#details .facts")).to_contain_text("14:00 · △ missed by 2 h 30 min")
    page.locator("#details").get_by_role("button", name="Record the set-aside").click()
    expect(page.locator("#details-note")).to_have_text("Set aside")
    page.locator("#details .facts").get_by_text("Dale").click()
    expect(page.locator("#details-note")).to_have_text("0 of 1 track free")
    expect(page.locator("#details .stand.set_aside")).to_contain_text("1")
    page.keyboard.press("Escape")
    site.post(event("tick", "10:15"))
    expect(page.locator(".set-aside tbody td")).to_contain_text(
        ["1", "1Dale", "45 min", "16:00", "14:00"]
    )

    page.get_by_role("button", name="Change or end…").click()
    page.get_by_label("Open, with limits").check()
    page.get_by_label("Trains a day").fill("12")
    page.get_by_role("button", name="Enter the restriction").click()
    expect(page.locator(".restrictions tr")).to_contain_text(["⊘ 12 trains a day to 16:00"])
    page.get_by_role("button", name="Change or end…").click()
    page.get_by_role("button", name="End it now").click()
    expect(page.locator(".restrictions")).to_have_count(0)
    page.get_by_role("button", name="Lifted").click()
    expect(page.locator("#lists-panel")).to_be_hidden()

    page.get_by_role("button", name="New restriction").click()
    page.get_by_label("From (empty").fill("2026-03-02T18:00")
    page.get_by_role("button", name="2 h").last.click()
    page.get_by_role("button", name="Enter the restriction").click()
    expect(page.locator(".restrictions")).to_contain_text("closed from 18:00 to 20:00")
    snapshot = site.snapshot()
    assert [(r["start"], r["until"]) for r in snapshot["restrictions"]] == [
        (at("16:00"), at("18:00"))
    ]
    assert snapshot["trains"][0]["status"] == "standing"


def test_the_report_accounts_for_lost_time_and_can_put_freight_first(visit, tmp_path):
    def run(train, day, stops, late_min, **fields):
        def time(minutes):
            return f"2026-03-{day:02}T{8 + minutes // 60:02}:{minutes % 60:02}:00Z"

        start, end = stops
        plan = [{"station": start, "departure": time(0)}, {"station": end, "arrival": time(30)}]
        events = [
            {"type": "plan", "time": time(0), "stops": plan, **fields},
            {"type": "position", "time": time(late_min), "station": start, "event": "departure"},
            {"type": "position", "time": time(late_min + 30), "station": end, "event": "arrival"},
        ]
        return [json.dumps(one | {"train": train}) for one in events]

    sections = [{"id": a + b, "stations": [a, b]} for a, b in ("AB", "DE")]
    lines = [
        event("restriction", "08:00", link=["A", "B"], capacity=0, until=at("10:00")),
        *run("1", 2, "AB", 120, category="passenger"),
        *run("2", 9, "DE", 30),
        *run("3", 9, "AB", 40, category="passenger")[:2],
        *run("4", 9, "DE", 0)[:1],
    ]
    page = visit(report_of(tmp_path, lines, LOOPS | {"sections": sections}))
    expect(page.locator("#verdict")).to_have_text(
        "Train-hours lost: 3.2. The largest incident, with 63% of them: Alder – Birch: closed."
    )
    expect(page.locator("#lost-stations tbody tr")).to_have_text(["Alder2.7", "Dale0.5"])
    expect(page.locator("#weeks tbody tr")).to_contain_text(
        ["2 Mar 20262.0—0%", "9 Mar 20261.2100%—"]
    )
    expect(page.locator("#causing-trains")).to_be_hidden()
    saved = downloaded(page, "Save the account")
    assert [r["train_hours"] for r in saved if r["part"] == "cause"] == ["2", "1.167"]
    page.get_by_label("Freight only").check()
    expect(page.locator("#lost-stations tbody tr")).to_have_text(["Dale0.5"])
    page.get_by_label("Moment of the shift").press("End")
    expect(page.locator("#date")).to_contain_text("9 Mar")
    page.get_by_label("Freight first").check()
    expect(page.locator(".zones tbody th")).to_have_text(
        ["Dale → Elm", "Elm → Dale", "Alder → Birch", "Birch → Alder"]
    )


def test_the_report_of_the_simulated_day_names_its_closure_and_its_surge(day, visit, tmp_path):
    files = [day / "events.jsonl", "--network", day / "network.toml"]
    invoke("replay", *files, "--set=regulation.search_steps=1", "--report", tmp_path / "day.html")
    page = visit((tmp_path / "day.html").as_uri())
    closure, surge = (page.locator("#incidents tbody tr").nth(n) for n in range(2))
    expect(closure).to_contain_text("Port Solan: closed")
    expect(surge).to_contain_text("freight trains sent close together from")
    closure.get_by_role("button").click()
    expect(page.locator("#alerts")).to_contain_text("Route blocked")


@pytest.mark.parametrize("kind", ["board", "report"])
def test_names_stay_text(kind, serve, visit, tmp_path):
    names = {"B": FORMULA, "D": MARKUP}
    stations = [s | {"name": names.get(s["id"], s["name"])} for s in NETWORK["stations"]]
    tables = NETWORK | {"stations": stations}
    lines = [*OVERLOAD, report("08:11", "<i>9</i>", "B")]
    if kind == "board":
        site = serve(tables=tables)
        site.post(*lines)
    page = visit(site.url if kind == "board" else report_of(tmp_path, lines, tables))
    expect(overload_card(page)).to_contain_text(f"{FORMULA} → {MARKUP}")
    expect(page.locator("#graph-title")).to_contain_text(MARKUP)
    expect(page.locator("#map")).to_contain_text("<i>9</i>")
    assert page.locator("img, #map i, #alerts p b").count() == 0
    assert downloaded(page, "Save the sections")[0]["name"] == f"'{FORMULA} → {MARKUP}"
    if kind == "report":
        assert downloaded(page, "Save the alerts")[-1]["place"] == f"'{FORMULA} → {MARKUP}"


def test_the_demo_pauses_changes_speed_and_takes_only_actions(started, visit, tmp_path):
    site = started(Site(tmp_path, "demo", "--serve", "--speed", 1, env={"RAILMON_TOKEN": "key"}))
    ask = site.ask
    site.ask = lambda method, path, body=None: ask(
        method, path, body, {"Authorization": "Bearer key"}
    )
    page = visit(site.url.replace("//", "//desk:key@"), home=site.url)
    page.get_by_label("Speed", exact=True).select_option("1200")
    wait_for(lambda: site.snapshot()["time"] > at("01:00"), "an hour to be played")
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    stopped = site.snapshot()["time"]
    for _ in range(2):
        page.wait_for_event("response")
    assert site.snapshot()["time"] == stopped
    assert site.ask("POST", "/api/events", MORNING[0])[0] == 400
    expect(page.locator(".flows tr").first).to_contain_text("expected")


def test_the_report_opens_on_the_worst_moment_and_steps_through_the_shift(visit, tmp_path):
    page = visit(report_of(tmp_path, MORNING))
    expect(page.locator("#clock")).to_have_text("10:10")
    expect(page.locator("#figures")).to_contain_text("1 critical")
    expect(page.locator("#episodes tbody tr").last).to_contain_text("Over-saturated")
    assert page.get_by_role("button", name="Acknowledge").count() == 0
    page.get_by_label("Moment of the shift").press("End")
    expect(page.locator("#clock")).to_have_text("11:10")
    expect(page.locator("#alerts")).to_have_text("No alerts.")
    page.locator("#timeline .span.critical[data-do]").click()
    expect(overload_card(page)).to_be_visible()


def test_a_report_of_nothing_opens(visit, tmp_path):
    page = visit(report_of(tmp_path, [], {"stations": [{"id": "A"}]}))
    expect(page.locator("#zones")).to_have_text("The network has no sections.")


def test_finland_can_be_searched_and_walked_by_keyboard(started, visit, tmp_path):
    finland = real_data("finland")
    network, polls = tmp_path / "finland.toml", sorted(finland.glob("live-trains*"))
    invoke("network", "infer", *polls, "--stations", finland / "stations.json", "--output", network)
    site = started(Site(tmp_path, "serve", "--network", network))
    site.post(event("position", "08:00", train="1", station="OL", destination="HKI"))
    page = visit(site.url)
    page.get_by_label("Find a station").fill("oulu asema")
    page.get_by_label("Find a station").press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#graph-title")).to_contain_text("Oulu")
    page.locator("#map").press("0")
    south = page.locator("#map text", has_text="Tampere")
    expect(south.first).to_be_visible()
    for key in ["+"] * 4 + ["ArrowUp"] * 5:
        page.keyboard.press(key)
    expect(south).to_have_count(0)
    page.get_by_label("Find a station").fill("tampere a")
    page.keyboard.press("Enter")
    expect(south.first).to_be_visible()
    expect(page.locator("#map .ring")).to_be_in_viewport()
