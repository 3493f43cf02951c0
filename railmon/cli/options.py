"""The options that commands share. Each decorator goes below `@click.command`, in any order."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, get_args

import click
from click.decorators import FC

from railmon.inputs.detect import FORMATS
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.inputs.opening.options import DateOrder, DecimalMark, ReadOptions, column_mapping
from railmon.model.language import Language
from railmon.model.network import Network
from railmon.model.settings import Settings

Callback: TypeAlias = Callable[..., Any]

_KEPT = "railmon.options"


def _kept() -> dict[str, Any]:
    kept: dict[str, Any] = click.get_current_context().meta.setdefault(_KEPT, {})
    return kept


def _option(*names: str, **details: Any) -> Callable[[FC], FC]:
    """An option whose value goes to the loaders below, and not to the command."""

    def keep(_: click.Context, option: click.Parameter, value: object) -> None:
        _kept()[str(option.name)] = value

    return click.option(*names, expose_value=False, callback=keep, **details)


def _providing(
    command: Callback,
    name: str,
    load: Callable[[], object],
    *options: Callable[[Callback], Callback],
) -> Callback:
    @wraps(command)
    def run(*args: Any, **values: Any) -> Any:
        return command(*args, **values, **{name: load()})

    decorated: Callback = run
    for option in reversed(options):
        decorated = option(decorated)
    return decorated


def _settings() -> Settings:
    kept = _kept()
    if "loaded" not in kept:
        language = [f"display.language={kept['language']}"] if kept.get("language") else []
        overrides = [*kept.get("set", ()), *language]
        kept["loaded"] = load_settings(kept.get("settings"), os.environ, overrides)
    settings: Settings = kept["loaded"]
    return settings


def _read_options() -> ReadOptions:
    kept = _kept()
    plain = ("format", "encoding", "timezone", "date_order", "decimal", "sheet")
    return ReadOptions(
        **{name: kept.get(name) for name in plain},
        columns=column_mapping(kept.get("column", ())),
        limits=_settings().inputs,
    )


def _network() -> object:
    path = _kept()["network"]
    return None if path is None else load_network(path, _read_options())


def loaded_again() -> tuple[Network, Settings]:
    """The network and the settings of the current command, read from their files anew."""
    _kept().pop("loaded", None)
    return load_network(_kept()["network"], _read_options()), _settings()


def _choice(values: Any) -> click.Choice[str]:
    return click.Choice(list(values), case_sensitive=False)


_FILE_OPTIONS: list[Callable[[Callback], Callback]] = [
    _option("--encoding", metavar="NAME", help="Encoding of the files, where it is not detected."),
    _option("--decimal", type=_choice(get_args(DecimalMark)), help="The decimal mark in 1,234."),
]
_LOG_OPTIONS: list[Callable[[Callback], Callback]] = [
    _option(
        "--format", type=_choice(FORMATS), help="Format of the logs, where it is not detected."
    ),
    _option("--timezone", metavar="ZONE", help="Zone of local times. Default: the network's."),
    _option("--date-order", type=_choice(get_args(DateOrder)), help="The order in 01/02/2026."),
    _option(
        "--column", metavar="FIELD=HEADER", multiple=True, help="A table's header for a field."
    ),
    _option("--sheet", metavar="NAME", help="The workbook's sheet that holds the log."),
]


def with_settings(command: Callback) -> Callback:
    """Adds --settings and --set, and hands the command `settings`."""
    return _providing(
        command,
        "settings",
        _settings,
        _option("--settings", metavar="FILE", envvar="RAILMON_SETTINGS", help="A settings file."),
        _option("--set", metavar="GROUP.NAME=VALUE", multiple=True, help="Override one setting."),
    )


def with_language(command: Callback) -> Callback:
    """For a command that speaks to dispatchers: adds --language, which goes into `settings`."""
    about = "The language of what dispatchers read. Default: the setting display.language."
    return _option("--language", type=_choice(get_args(Language)), help=about)(command)


def with_read_options(command: Callback) -> Callback:
    """For a command that reads logs: adds --format and its kin, and hands it `read_options`."""
    return _providing(_with_file_options(command), "read_options", _read_options, *_LOG_OPTIONS)


def with_case_options(command: Callback) -> Callback:
    """For a command that reads only a case: adds --encoding and --decimal, as `read_options`."""
    return _providing(_with_file_options(command), "read_options", _read_options)


def with_network(command: Callback) -> Callback:
    """Adds a required --network, and hands the command `network`."""
    return _with_network(command, required=True)


def with_optional_network(command: Callback) -> Callback:
    """Adds --network, and hands the command `network`, which may be None."""
    return _with_network(command, required=False)


def _with_network(command: Callback, required: bool) -> Callback:
    about = "The network: TOML, JSON, xlsx or a folder of CSV tables."
    option: Callable[[Callback], Callback]
    option = _option("--network", metavar="NET", required=required, help=about)
    return _providing(_with_file_options(command), "network", _network, option)


def _with_file_options(command: Callback) -> Callback:
    if not any(option.name == "encoding" for option in getattr(command, "__click_params__", ())):
        for option in reversed(_FILE_OPTIONS):
            command = option(command)
    return command
