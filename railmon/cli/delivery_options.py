"""The flags that say where alerts go, shared by every command that can send them."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click
from msgspec.structs import replace

from railmon.model.settings import Settings


def delivery_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --alertmanager and --webhook. Put it below the decorator that supplies `settings`.

    A flag replaces whichever receiver the settings name.
    """

    @click.option(
        "--alertmanager",
        metavar="URL",
        multiple=True,
        help="Send alerts to this Alertmanager. Repeat it for each member of a cluster.",
    )
    @click.option("--webhook", metavar="URL", help="Post alerts to this URL instead.")
    @wraps(command)
    def with_receivers(
        *, settings: Settings, alertmanager: tuple[str, ...], webhook: str | None, **others: Any
    ) -> None:
        command(settings=with_flagged_receivers(settings), **others)

    return with_receivers


def with_flagged_receivers(settings: Settings) -> Settings:
    """The settings, with the receivers that the current command's flags name, if they name any."""
    flags = click.get_current_context().params
    alertmanager, webhook = ",".join(flags.get("alertmanager", ())), flags.get("webhook") or ""
    if not (alertmanager or webhook):
        return settings
    delivery = replace(settings.delivery, alertmanager=alertmanager, webhook_url=webhook)
    return replace(settings, delivery=delivery)
