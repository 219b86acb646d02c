"""Where a broker is, and how it and this client know one another."""

import ipaddress
import ssl
from dataclasses import dataclass, field
from os import PathLike
from urllib.parse import urlsplit

from switchpack.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """`url` is mqtt://HOST[:PORT], or mqtts:// for TLS, which always verifies the broker.

    `ca_file` replaces the system's authorities. `cert_file` and `key_file` identify this client.
    """

    url: str = field(repr=False)  # a mistaken one may hold a password
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | PathLike[str] | None = None
    cert_file: str | PathLike[str] | None = None
    key_file: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.address[0] != "mqtts" and (self.ca_file or self.cert_file or self.key_file):
            raise InputError("Certificates are for TLS. Begin the broker's address with mqtts://.")
        if self.password is not None and not self.username:
            raise InputError("There is a password but no user. Give --username.")
        if self.key_file and not self.cert_file:
            raise InputError("There is a key but no certificate. Give --cert-file.")
        for text in (self.username or "", self.password or ""):
            if len(text) > 10_000 or not text.isprintable():
                raise InputError("A user or password must be one line of at most 10,000 letters.")

    def __str__(self) -> str:
        scheme, host, port = self.address
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"

    @property
    def address(self) -> tuple[str, str, int]:
        """Scheme, host and port. No message repeats the URL, in case it holds a password."""
        if "@" in self.url:
            raise InputError(
                "Keep the user and password out of the broker's address, where others can see "
                "them. Give --username, and --password-file or $SWITCHPACK_MQTT_PASSWORD."
            )
        try:
            parts = urlsplit(self.url if "://" in self.url else f"mqtt://{self.url}")
            host = (parts.hostname or "").encode("idna").decode()
            more = parts.path.strip("/") or parts.query or parts.fragment
            if parts.scheme in _PORTS and host and parts.port != 0 and not more:
                return parts.scheme, host, parts.port or _PORTS[parts.scheme]
        except ValueError:
            pass
        raise InputError("Write the broker as mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS.")

    @property
    def exposes_password(self) -> bool:
        scheme, host, _ = self.address
        try:
            local = ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = host == "localhost"
        return self.password is not None and scheme == "mqtt" and not local

    def tls(self) -> ssl.SSLContext | None:
        if self.address[0] != "mqtts":
            return None
        reading = self.ca_file
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if reading := self.cert_file:
                context.load_cert_chain(reading, self.key_file, password="")  # never prompts
        except OSError as error:
            cause = "not PEM, or not its key" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(
                f"{reading}: cannot use it ({cause}). Give PEM files, and a key with no passphrase."
            ) from None
        return context
