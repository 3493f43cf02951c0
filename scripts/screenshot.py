"""Makes docs/board.png: the board on the simulated demo day. Run `python -m scripts.screenshot`."""

import asyncio

from railmon.engine.monitor import Monitor
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import MINUTE_S
from railmon.simulation.demo import demo_traffic
from railmon.web.access import Access
from railmon.web.board import Board
from railmon.web.demo import Player
from tests.support import ROOT
from tests.web.chromium import find_chromium, launched

PICTURE = ROOT / "docs" / "board.png"


def is_telling(snapshot):
    """A section is over its limit, and a train that is under way is to be set aside."""
    overloaded = any(section.trains > section.limit for section in snapshot.sections)
    return overloaded and train_to_show(snapshot)


def train_to_show(snapshot):
    running = {train.id for train in snapshot.trains if train.status == "running"}
    pieces = [active.advice for active in snapshot.advice if active.advice.train in running]
    parked = [piece for piece in pieces if piece.kind == "set_aside"]
    return parked[-1].train if parked else None


def photograph(url, train):
    with launched(find_chromium()) as browser:
        page = browser.new_page(viewport={"width": 1600, "height": 900}, color_scheme="dark")
        page.set_default_timeout(120_000)
        page.goto(url)
        page.get_by_role("button", name="Accept").first.click()
        page.get_by_text("Accepted").first.wait_for()
        page.locator(f'#alerts .advice [data-train="{train}"]').last.click()
        page.locator("#details .facts").wait_for()
        for _ in range(2):
            page.wait_for_event("response")
        page.locator("#alerts").evaluate("list => list.scrollTo(0, 0)")
        page.screenshot(path=PICTURE)


async def main():
    tables, events = demo_traffic()
    network, settings = Network(tables), Settings()
    player = Player(Monitor(network, settings), events, speed=60)
    while not is_telling(player.snapshot()):
        if player.status().playback.ended:
            raise SystemExit("the demo day has no overload with set-aside advice")
        player.play_for(10 * MINUTE_S)
    access = Access(settings.serve, environ={})
    app = access.application()
    app.add_routes(Board(network, settings, player).routes())
    async with access.listening(app, port=0) as url:
        await asyncio.to_thread(photograph, url, train_to_show(player.snapshot()))
    print(f"Wrote {PICTURE.relative_to(ROOT)}")


if __name__ == "__main__":
    asyncio.run(main())
