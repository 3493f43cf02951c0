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
    """A section is over its limit, and a train is to be set aside."""
    overloaded = any(section.trains > section.limit for section in snapshot.sections)
    return overloaded and any(standing.advice.rejected for standing in snapshot.advice)


def photograph(url):
    with launched(find_chromium()) as browser:
        page = browser.new_page(viewport={"width": 1600, "height": 900}, color_scheme="dark")
        page.goto(url)
        page.locator("#graph .trace").first.wait_for(state="attached")
        for older in page.locator(".alert footer").all()[1:]:
            older.get_by_text("Acknowledge").click()
            older.get_by_text("Acknowledged").wait_for()
        page.locator(".advice summary", has_text="rejected").first.click()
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
        await asyncio.to_thread(photograph, url)
    print(f"Wrote {PICTURE.relative_to(ROOT)}")


if __name__ == "__main__":
    asyncio.run(main())
