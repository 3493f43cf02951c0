"""How to reach the brokers, and what to say when they cannot be reached."""

import asyncio
import logging
import os
import ssl
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from railmon.model.errors import InputError
from railmon.model.settings.kafka import KafkaSettings

_PROBE_MS = 5000
_LONGEST_RETRY_S = 5.0
_log = logging.getLogger(__name__)


class Broker:
    """A cluster's bootstrap addresses (`HOST:PORT`, comma-separated), and the way in.

    `group` names the group of settings that the login came from.
    """

    def __init__(
        self,
        addresses: str,
        settings: KafkaSettings,
        environ: Mapping[str, str] = os.environ,
        group: str = "kafka",
    ) -> None:
        self.settings, self._group = settings, group
        self.addresses = [a.strip().removeprefix("kafka://") for a in addresses.split(",")]
        self._hosts = [_host_and_port(address, group) for address in self.addresses]
        self.tls = _tls_context(settings, group)
        self.password = _read_password(settings, environ, group)

    def __str__(self) -> str:
        return ",".join(self.addresses)

    def client_options(self) -> dict[str, Any]:
        """Keywords that the clients of both kafka-python and aiokafka take."""
        return {"bootstrap_servers": self.addresses, "client_id": "railmon", **self._security()}

    def _security(self) -> dict[str, Any]:
        transport = "SSL" if self.tls else "PLAINTEXT"
        if not self.settings.username:
            return {"security_protocol": transport, "ssl_context": self.tls}
        return {
            "security_protocol": f"SASL_{transport}",
            "ssl_context": self.tls,
            "sasl_mechanism": self.settings.sasl_mechanism,
            "sasl_plain_username": self.settings.username,
            "sasl_plain_password": self.password,
        }

    async def reach(self, patient: bool = False) -> None:
        """Return once a broker answers. Unless `patient`, give up after `connect_s`.

        A refused login or certificate is an InputError at once, since retrying cannot mend it.
        """
        deadline_s = time.monotonic() + self.settings.connect_s
        retry_s = 0.5
        while cause := await self.trouble():
            if not patient and time.monotonic() + retry_s > deadline_s:
                raise InputError(f"cannot reach the Kafka broker at {self}: {cause}")
            _log.warning(
                "cannot reach the Kafka broker at %s: %s; retrying in %g s", self, cause, retry_s
            )
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def reach_blocking(self) -> None:
        """`reach`, for callers that may or may not be inside an event loop."""
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, self.reach()).result()

    async def trouble(self) -> str | None:
        """Why no broker answers, or None if one does."""
        cause = None
        for host, port in self._hosts:
            if not (cause := await self._probe(host, port)):
                break
        return cause

    async def _probe(self, host: str, port: int) -> str | None:
        # The clients report every failure to bootstrap alike, so one connection is made by hand.
        place, group = f"the Kafka broker at {host}:{port}", self._group
        try:
            connection = await create_conn(
                host, port, request_timeout_ms=_PROBE_MS, **self._security()
            )
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
        except errors.SaslAuthenticationFailed:
            raise InputError(
                f"authentication failed: {place} refused the password of user "
                f"{self.settings.username!r}; check {group}.username and the password"
            ) from None
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            raise InputError(
                f"authentication failed: {place} takes no {self.settings.sasl_mechanism} login; "
                f"check the port and {group}.sasl_mechanism"
            ) from None
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of {place} is not trusted ({error.verify_message}); "
                f"check {group}.ca_file and the broker's name"
            ) from None
        except (errors.KafkaError, ConnectionResetError, ssl.SSLError):
            return (
                f"it closed the connection (if it is running, check that {group}.tls, "
                f"{group}.cert_file and {group}.username suit this port)"
            )
        except TimeoutError:
            return "no answer"
        except OSError as error:
            return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        return None


def _password_variable(group: str) -> str:
    return f"RAILMON_{group.upper()}_PASSWORD"


def _host_and_port(address: str, group: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if "@" in address:
        raise InputError(
            f"a broker's address takes no login; set {_password_variable(group)} instead"
        )
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"broker {address!r} is not HOST:PORT, such as 127.0.0.1:9092")
    return host.strip("[]"), int(port)


def _tls_context(settings: KafkaSettings, group: str) -> ssl.SSLContext | None:
    if not (settings.tls or settings.ca_file or settings.cert_file):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"{group}.ca_file {settings.ca_file}: {error.strerror}") from None
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{group}.cert_file {settings.cert_file} or its key: {error.strerror}"
            ) from None
    return context


def _read_password(settings: KafkaSettings, environ: Mapping[str, str], group: str) -> str | None:
    password = environ.get(_password_variable(group))
    if settings.password_file:
        password = Path(settings.password_file).read_text("utf-8").rstrip("\r\n")
    if bool(password) != bool(settings.username):
        raise InputError(
            f"a login needs both {group}.username and a password, from {_password_variable(group)} "
            f"or {group}.password_file"
        )
    return password
