"""JSON requests to one receiver."""

from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import quote, unquote, urlencode, urlsplit

import msgspec

from railmon.model.errors import InputError
from railmon.model.settings.delivery import DeliverySettings

_MAX_ANSWER_BYTES = 1_000_000
# Other failures may pass, or be mended at the receiver, so the request is worth repeating.
_NEVER_ACCEPTABLE = {
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
}


class DeliveryError(Exception):
    """A request failed. `status` is None when no answer came."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status

    @property
    def final(self) -> bool:
        """Whether the same request can never succeed."""
        return self.status in _NEVER_ACCEPTABLE


class Endpoint:
    """A receiver's URL. It may hold a secret, so only `name`, its host and port, is ever shown.

    Redirects are failures: following one would turn the POST into a GET and lose the alert.
    """

    def __init__(self, url: str, setting: str, settings: DeliverySettings) -> None:
        try:
            self._url = urlsplit(url.strip())
            host, self._port = self._url.hostname or "", self._url.port
            host.encode("idna")
        except ValueError:
            host = ""
        if not host or " " in host or self._url.scheme not in ("http", "https"):
            raise InputError(f"delivery.{setting} must be a URL such as http://127.0.0.1:9093")
        self._host = host
        self.answered_at: datetime | None = None  # by the receiver's clock, to the second below
        self._timeout_s = settings.timeout_s
        self.name = self._url.netloc.rpartition("@")[2]
        self._headers = {"Content-Type": "application/json", "User-Agent": "railmon"}
        if settings.token_file:
            self._headers["Authorization"] = f"Bearer {_read_token(settings.token_file)}"
        elif self._url.username:
            login = unquote(f"{self._url.username}:{self._url.password or ''}")
            self._headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"

    def request(
        self,
        method: str,
        path: str = "",
        body: object = None,
        query: Mapping[str, str] | None = None,
    ) -> bytes:
        """Send `body` to `path` under the URL, and return the answer or raise DeliveryError."""
        target = self._url.path.rstrip("/") + path if path else self._url.path or "/"
        if queries := "&".join(filter(None, [self._url.query, urlencode(query or {})])):
            target += f"?{queries}"
        connect = HTTPSConnection if self._url.scheme == "https" else HTTPConnection
        connection = connect(self._host, self._port, timeout=self._timeout_s)
        try:
            payload = None if body is None else msgspec.json.encode(body)
            connection.request(method, quote(target, "%/?&=:@+,;!$'()*"), payload, self._headers)
            response = connection.getresponse()
            answer = response.read(_MAX_ANSWER_BYTES)
        except (OSError, HTTPException) as error:
            raise DeliveryError(getattr(error, "strerror", None) or repr(error)) from None
        finally:
            connection.close()
        with suppress(ValueError):
            date = parsedate_to_datetime(response.getheader("Date", ""))
            self.answered_at = date.replace(tzinfo=date.tzinfo or UTC)
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise DeliveryError(f"HTTP {response.status} {response.reason}", response.status)
        return answer


def _read_token(path: str) -> str:
    token = Path(path).read_text("utf-8-sig", "replace").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError(f"{path}: delivery.token_file must hold one line of ASCII text")
    return token
