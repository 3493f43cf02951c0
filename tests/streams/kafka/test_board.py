"""`railmon board` over a real worker."""

import json
import signal

from tests.streams.replay.line import NETWORK
from tests.streams.serve.line import OVERLOAD, Site, event
from tests.support import wait_for

DESK, GUEST = "a-token-for-the-west-desk", "a-token-for-a-guest"


def test_the_board_shows_signs_previews_and_misses_a_dead_worker(deploy, tmp_path, started):
    network, users = tmp_path / "network.json", tmp_path / "users"
    network.write_text(json.dumps(NETWORK))
    users.write_text(f"West desk dispatcher {DESK}\n")
    deployment = deploy(network, "kafka.forecast_repeat_s=2")
    worker = deployment.start_worker()
    flags = ["--network", network, "--set", f"serve.users_file={users}", *deployment.arguments()]
    site = started(Site(tmp_path, "board", *flags))

    def ask(path, body=None, token=DESK):
        headers = {"Authorization": f"Bearer {token}"}
        status, answer, _ = site.ask("POST" if body else "GET", path, body, headers)
        return json.loads(answer) if status == 200 else status

    def frame():
        return ask("/board/frame?section=B-D")

    deployment.send(*map(str.encode, OVERLOAD))
    wait_for(lambda: len(frame()["frame"]["traces"]) == 3, "the trains")
    [active] = wait_for(lambda: ask("/api/snapshot")["alerts"], "the alert")
    assert ask("/api/events", OVERLOAD[0]) == 403

    acknowledgement = event("acknowledge", "08:10", alert=active["alert"]["key"], by="another")
    assert ask("/api/events", acknowledgement, GUEST) == 401
    users.write_text(f"West desk dispatcher {DESK}\nGuest viewer {GUEST}\n")
    site.signal(signal.SIGHUP)
    wait_for(lambda: ask("/api/events", acknowledgement, GUEST) == 403, "the new viewer")
    assert ask("/api/events", acknowledgement)["accepted"] == 1
    wait_for(lambda: frame()["frame"]["alerts"][0]["acknowledged"], "the acknowledgement")
    assert ask("/api/snapshot")["alerts"][0]["acknowledged_by"] == "West desk"

    # The preview needs no worker, and sends nothing.
    wait_for(lambda: frame()["status"]["trouble"] is None, "all areas to be heard")
    worker.kill()
    preview = ask("/api/what-if", event("restriction", "08:10", link=["C", "D"], capacity=0))
    assert sorted(train["id"] for train in preview["trains"]) == ["1", "2", "3"]
    assert len(deployment.raw("train-events")) == 2
    wait_for(lambda: "area main" in (frame()["status"]["trouble"] or ""), "the warning")
    assert site.stop() == 0
