"""Reads settings from a file, the environment and flags, and writes them with their meanings."""

import inspect
import logging
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import msgspec
from msgspec import inspect as types

from railmon.inputs.common.spelling import plain
from railmon.inputs.documents.loading import read_data, refuse_newer
from railmon.inputs.documents.network_file import toml_line
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, display_name
from railmon.inputs.parsing.names import did_you_mean, shown
from railmon.inputs.parsing.shaping import Misfit, Shaper, Trail, bare, trail_text, type_of
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.settings import Settings

log = logging.getLogger(__name__)

_PREFIX = "RAILMON_"
# Read where they are used, so that they never become settings.
_PASSWORD_VARIABLES = ("RAILMON_KAFKA_PASSWORD", "RAILMON_KAFKA_FEED_PASSWORD")
_SECRET_NAME = re.compile(r"(^|_)(password|token|secret|authorization|webhook|webhook_urls?)$")
_URL_SECRET = re.compile(r"://[^/\s]*@|://\S*\?")
_HEADING = """\
# Settings for railmon. Give this file with --settings; anything left out keeps its default.
# RAILMON_<GROUP>_<NAME> in the environment overrides it, and --set group.name=value overrides both.
"""


def load_settings(
    path: FilePath | None = None,
    environ: Mapping[str, str] | None = None,
    overrides: Iterable[str] = (),
) -> Settings:
    """The defaults, overridden by the file, then the environment, then `group.name=value` texts."""
    given = [*_from_file(path), *_from_environ(environ or {}), *_from_flags(overrides)]
    data: dict[str, dict[str, object]] = {}
    sources: dict[Trail, str] = {}
    for source, name, value in given:
        if (setting := _find(name)) is None:
            raise InputError(f"{source}: {shown(name)} is not a setting{_hint(name)}")
        if note := _retired().get(setting):
            log.warning("%s: %s is ignored. %s", source, ".".join(setting), note)
        data.setdefault(setting[0], {})[setting[1]] = value
        sources[setting] = source
    try:
        return Shaper(Values(), _refuse_unknown).build(data, Settings)
    except Misfit as misfit:
        if _SECRET_NAME.search(str(misfit.trail[:2][-1] if misfit.trail else "")):
            misfit.cause = "the value is not valid"
        source = sources.get(misfit.trail[:2], "settings")
        raise misfit.at(f"{source}: {trail_text(misfit.trail)}") from None


def _refuse_unknown(trail: Trail, hint: Callable[[], str]) -> None:
    raise Misfit(trail, f"this is not a setting{hint()}")


def _groups() -> Iterator[tuple[str, types.StructType]]:
    settings = type_of(Settings)
    assert isinstance(settings, types.StructType)
    for field in settings.fields:
        if isinstance(group := bare(field.type), types.StructType):
            yield field.name, group


def _names() -> list[tuple[str, str]]:
    return [(name, field.name) for name, group in _groups() for field in group.fields]


@cache
def _retired() -> dict[tuple[str, str], str]:
    """The settings that are still accepted and have no effect, each with the reason."""
    return {
        (name, field.name): _description(field.type)
        for name, group in _groups()
        for field in group.fields
        if isinstance(field.type, types.Metadata) and (field.type.extra or {}).get("retired")
    }


def _find(name: str) -> tuple[str, str] | None:
    return next((known for known in _names() if plain("".join(known)) == plain(name)), None)


def _hint(name: str) -> str:
    elsewhere = [known for known in _names() if plain(known[1]) == plain(name.split(".")[-1])]
    if elsewhere:
        return f"; did you mean {'.'.join(elsewhere[0])!r}?"
    return did_you_mean(name, map(".".join, _names()))


def _from_file(path: FilePath | None) -> Iterator[tuple[str, str, object]]:
    if path is None:
        return
    source, data = display_name(path), read_data(path, ReadOptions())
    refuse_newer(data, Settings, source)
    for group, values in data.items():
        if isinstance(values, dict):
            yield from ((source, f"{group}.{name}", value) for name, value in values.items())
        elif plain(group) != "version":
            yield source, group, values


def _from_environ(environ: Mapping[str, str]) -> Iterator[tuple[str, str, object]]:
    """An unknown variable is only warned of: Kubernetes, for one, adds its own with this prefix."""
    groups = tuple(f"{_PREFIX}{name.upper()}_" for name, _ in _groups())
    for variable, value in sorted(environ.items()):
        if not variable.startswith(groups) or variable in _PASSWORD_VARIABLES:
            continue
        if _find(name := variable.removeprefix(_PREFIX)):
            yield variable, name, value
        else:
            known = (f"{_PREFIX}{group}_{field}".upper() for group, field in _names())
            log.warning(
                "%s is not a setting and is ignored%s", variable, did_you_mean(variable, known)
            )


def _from_flags(overrides: Iterable[str]) -> Iterator[tuple[str, str, object]]:
    for override in overrides:
        name, equals, value = override.partition("=")
        if not equals:
            raise InputError("--set takes group.name=value, such as alerts.clear_min=10")
        yield "--set", name, value


def settings_toml(settings: Settings) -> str:
    """A settings file that gives these settings, except for secrets, which it never shows."""
    parts = [_HEADING + toml_line("version", settings.version)]
    for name, group in _groups():
        values = getattr(settings, name)
        title = inspect.cleandoc(group.cls.__doc__ or name).splitlines()[0]
        fields = [field for field in group.fields if (name, field.name) not in _retired()]
        lines = [_setting_text(field, getattr(values, field.name)) for field in fields]
        parts.append(f"{_comment(title)}[{name}]\n{''.join(lines)}")
    return "\n".join(parts)


def _setting_text(field: types.Field, value: Any) -> str:
    meaning = _comment(_description(field.type))
    if value is None:
        return f"{meaning}# {field.name} is not set\n"
    if value and (_SECRET_NAME.search(field.name) or _URL_SECRET.search(str(value))):
        return f"{meaning}# {field.name} is set, and is not shown\n"
    value = msgspec.to_builtins(value)
    if isinstance(value, dict):
        pairs = ", ".join(toml_line(key, item).strip() for key, item in value.items())
        return f"{meaning}{field.name} = {{{pairs}}}\n"
    return meaning + toml_line(field.name, value)


def _description(kind: types.Type) -> str:
    if isinstance(kind, types.UnionType):
        return "".join(map(_description, kind.types))
    extra = kind.extra_json_schema if isinstance(kind, types.Metadata) else None
    text = str((extra or {}).get("description", ""))
    if isinstance(keywords := bare(kind), types.LiteralType):
        text += f" One of: {', '.join(map(str, keywords.values))}."
    return text


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(text, 98))
