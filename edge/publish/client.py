"""An MQTT client with the configured login and TLS, not yet connected."""

import os
import re
import ssl
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge.encoding import sniff_encoding
from edge.errors import InputError
from edge.publish.settings import MqttSettings

KEEPALIVE_S = 30
HUNG_UP = "hung up before the login; check mqtt.tls, mqtt.port and mqtt.cert_file"
_LONGEST_PASSWORD = 4096


def make_client(settings: MqttSettings, folder: Path, client_id: str | None = None) -> Client:
    """`folder` is what the settings' paths are relative to."""
    try:
        settings.host.encode("idna")  # as the look-up does, where this error would end paho's thread
    except UnicodeError:
        raise InputError("mqtt.host has an empty or overlong part between its dots; correct it") from None
    client = Client(CallbackAPIVersion.VERSION2, client_id=client_id or f"screwlife{os.urandom(7).hex()}")
    if settings.username is not None:
        client.username_pw_set(settings.username, _password(settings, folder))
    if settings.tls:
        client.tls_set_context(_tls_context(settings, folder))
    return client


def unreachable(error: BaseException | None) -> str:
    """Why a connection failed, with the cure."""
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = error.verify_message.rstrip(".")
        return f"has a certificate that was not accepted ({reason}); check mqtt.host, mqtt.ca_file and the clock"
    if isinstance(error, ssl.SSLError):
        return f"failed at TLS ({error.reason or 'it hung up'}); check mqtt.port, mqtt.tls and mqtt.cert_file"
    return f"cannot be reached ({getattr(error, 'strerror', None) or error}); check mqtt.host, mqtt.port and mqtt.tls"


def refusal(reason: ReasonCode) -> str:
    cures = {"Client identifier not valid": "set another mqtt.client_id", "Server unavailable": "look at its log"}
    return f"refused the login ({reason}); {cures.get(str(reason), 'check mqtt.username and the password')}"


def _password(settings: MqttSettings, folder: Path) -> str | None:
    """No message shows the password, nor `password_env`, where one may have been typed by mistake."""
    if settings.password_env:
        key, password = "password_env", os.environ.get(settings.password_env)
        if password is None:
            raise InputError("mqtt.password_env names an environment variable that is not set; set it, or name another")
    elif settings.password_file:
        key, path = "password_file", _file(folder, "password_file", settings.password_file)
        try:
            with path.open("rb") as file:
                data = file.read(8 * _LONGEST_PASSWORD)
        except OSError as error:
            raise InputError(
                f"mqtt.{key}: cannot read {path}: {error.strerror}; check the path and its owner"
            ) from None
        password = data.decode(sniff_encoding(data), errors="replace").rstrip("\r\n")
    else:
        return None
    if not 0 < len(password) <= _LONGEST_PASSWORD or not password.isprintable():
        raise InputError(f"mqtt.{key} must lead to the password alone: one line of 1 to {_LONGEST_PASSWORD} characters")
    return password


def _tls_context(settings: MqttSettings, folder: Path) -> ssl.SSLContext:
    """The default context checks the certificate and the host name, and nothing here turns that off."""
    names = {"ca_file": settings.ca_file, "cert_file": settings.cert_file, "key_file": settings.key_file}
    ca_file, cert_file, key_file = (_file(folder, key, name) if name else None for key, name in names.items())
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=ca_file)
        key = "cert_file and mqtt.key_file"
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")  # never prompt
    except OSError as error:
        raise InputError(f"mqtt.{key}: {error.strerror}; give a readable PEM file, without a passphrase") from None
    return context


def _file(folder: Path, key: str, name: str) -> Path:
    """Variables are expanded, for systemd's $CREDENTIALS_DIRECTORY."""
    path = folder / os.path.expandvars(name)
    if (unset := re.search(r"\$\{?(\w+)", name)) and unset[1] not in os.environ and not os.path.lexists(path):
        raise InputError(f"mqtt.{key}: ${unset[1]} is not set; set it to the folder that holds {path.name}")
    return path
