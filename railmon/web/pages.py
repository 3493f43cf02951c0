"""The HTML of the board and of the report. Both draw with the modules in `static/`."""

import base64
import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

import jinja2
import msgspec
from markupsafe import Markup

from railmon.model.language import _, speaking, spoken, translations
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.web.diagram import draw_network

STATIC = Path(__file__).parent / "static"
_STYLES = ("theme.css", "panels.css", "alerts.css", "tables.css", "drawings.css", "views.css")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("railmon.web"), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.globals.update(_=_, spoken=spoken)


def board_page(network: Network, settings: Settings) -> tuple[str, str]:
    """The board, and a mark that changes with it, by which an open page knows to reload."""
    data = _embedded(_constants(network, settings))
    scripts = _bundle("board.js")
    edition = _digest(data + scripts)
    return _render("board.html", settings, data=data, styles=_STYLES, edition=edition), edition


def report_page(network: Network, settings: Settings, shift: Mapping[str, object]) -> str:
    """The report, with its styles, code and data inside it."""
    style = "".join(_static(name) for name in (*_STYLES, "report.css"))
    script = _bundle("report.js")
    policy = (
        f"default-src 'none'; base-uri 'none'; form-action 'none'; "
        f"style-src 'sha256-{_digest(style)}'; script-src 'sha256-{_digest(script)}'"
    )
    return _render(
        "report.html",
        settings,
        data=_embedded({**_constants(network, settings), "shift": shift}),
        policy=policy,
        style=Markup(style),
        script=Markup(script),
    )


def _render(template: str, settings: Settings, **values: object) -> str:
    with speaking(settings.display.language):
        return _TEMPLATES.get_template(template).render(values)


def _constants(network: Network, settings: Settings) -> dict[str, object]:
    return {
        "language": settings.display.language,
        "catalogue": translations(settings.display.language),
        "diagram": draw_network(network),
        "timezone": network.timezone.key,
        "graph_hours": settings.serve.graph_hours,
        "warn_chance": settings.forecast.warn_chance,
        "feed_silent_min": settings.alerts.feed_silent_min,
        "on_time_min": settings.serve.on_time_min,
        "freight_on_time_min": settings.serve.freight_on_time_min,
        "max_shelve_hours": settings.alerts.max_shelve_hours,
    }


def _embedded(data: object) -> Markup:
    """JSON that no name inside it can break out of a script element."""
    text = msgspec.json.encode(data).decode()
    return Markup(text.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026"))


def _bundle(entry: str) -> str:
    """A module after those it imports, as one module. Their top-level names must all differ."""
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in sources:
            source = _static(name)
            for imported in _IMPORT.findall(source):
                add(imported)
            sources[name] = re.sub(r"(?m)^export ", "", _IMPORT.sub("", source))

    add(entry)
    return "\n".join(sources.values())


def _static(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
