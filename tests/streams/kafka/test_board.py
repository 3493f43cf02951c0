"""`railmon board` over real workers."""

import json

from tests.streams.replay.line import NETWORK, write_log
from tests.streams.serve.line import OVERLOAD, Site, event
from tests.support import wait_for


def test_the_board_shows_the_workers_picture_records_an_action_and_misses_a_dead_worker(
    deploy, tmp_path
):
    network = tmp_path / "network.json"
    network.write_text(json.dumps(NETWORK))
    deployment = deploy(network, "kafka.forecast_repeat_s=2")
    site = Site(tmp_path, "board", "--network", network, *deployment.arguments())

    def answer():
        return json.loads(site.ask("GET", "/board/frame?section=B-D")[1])

    try:
        worker = deployment.start_worker()
        site.start()
        deployment.run("publish", write_log(tmp_path / "log.jsonl", OVERLOAD))
        wait_for(lambda: len(answer()["frame"]["traces"]) == 3, "the trains")
        [active] = wait_for(lambda: site.snapshot()["alerts"], "the alert")
        assert site.ask("POST", "/api/events", OVERLOAD[0])[0] == 400
        site.post(event("acknowledge", "08:10", alert=active["alert"]["key"]))
        wait_for(lambda: answer()["frame"]["alerts"][0]["acknowledged"], "the acknowledgement")
        wait_for(lambda: answer()["status"]["trouble"] is None, "all areas to be heard")
        worker.kill()
        wait_for(lambda: "area main" in (answer()["status"]["trouble"] or ""), "the warning")
        assert site.stop() == 0
    finally:
        site.kill()
