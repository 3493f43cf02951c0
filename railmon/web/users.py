"""Named tokens, what each role may do, and the signing of dispatchers' actions."""

import re
from typing import Literal, TypeAlias, cast, get_args

from msgspec import Struct, structs

from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import read_text
from railmon.model.errors import InputError
from railmon.model.events import Action, Event, Signable
from railmon.model.settings.inputs import InputSettings

Role: TypeAlias = Literal["viewer", "dispatcher", "feed"]

_ROLES = get_args(Role)
_MAX_FILE_BYTES = 1_000_000
_MAX_NAME_CHARACTERS = 200  # as for an event's `by`
_LINE = re.compile(r"""(?P<name>.*?[^\s,;])[\s,;]+"?(?P<role>\w+)"?[\s,;]+(?P<token>[^\s,;]+)""")


class NotAllowedError(Exception):
    """The user's role does not cover what was sent."""


class User(Struct, frozen=True):
    """Who made a request. With the single token, or none, there is no name and no limit."""

    name: str | None = None
    role: Role | None = None

    def signed(self, event: Event) -> Event:
        """The event as this user may send it. Raises NotAllowedError if they may not."""
        if self.role is None:
            return event
        if self.role == "dispatcher" and isinstance(event, Signable):
            return structs.replace(event, by=self.name)
        if self.role == "feed" and not isinstance(event, Action):
            # A feed's word is no proof of who gave an order.
            return structs.replace(event, by=None) if isinstance(event, Signable) else event
        kind = event.__struct_config__.tag
        raise NotAllowedError(f"{self.name} has the role {self.role}, which may not send {kind}")


def read_users(path: str) -> dict[bytes, User]:
    """The users by token. A line holds a name, a role and a token. No error quotes a line."""
    text = read_text(path, ReadOptions(limits=InputSettings(max_document_bytes=_MAX_FILE_BYTES)))
    users: dict[bytes, User] = {}
    for number, line in enumerate(text.split("\n"), 1):
        line = " ".join(line.split()).strip(",; ")
        if not line or line.startswith("#"):
            continue
        found = _LINE.fullmatch(line) if len(line) < 10 * _MAX_NAME_CHARACTERS else None
        name, role, token = (part.strip('"') for part in found.groups()) if found else ("", "", "")
        if (role.lower(), token.lower()) == ("role", "token"):
            continue
        if role.lower() not in _ROLES or not token or not 0 < len(name) <= _MAX_NAME_CHARACTERS:
            raise InputError(
                f"{path}:{number}: write a name, a role ({', '.join(_ROLES)}) and a token"
            )
        if earlier := users.get(token.encode()):
            raise InputError(f"{path}:{number}: {name} has the same token as {earlier.name}")
        users[token.encode()] = User(name, cast(Role, role.lower()))
    if not users:
        raise InputError(f"{path}: the users file names nobody")
    return users
