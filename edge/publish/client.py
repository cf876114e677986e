"""An MQTT client with the configured login and TLS, not yet connected."""

import os
import ssl
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge.encoding import sniff_encoding
from edge.errors import InputError
from edge.publish.settings import MqttSettings

KEEPALIVE_S = 30
_LONGEST_PASSWORD = 4096


def make_client(settings: MqttSettings, folder: Path, client_id: str | None = None) -> Client:
    """`folder` is what the settings' paths are relative to."""
    client = Client(CallbackAPIVersion.VERSION2, client_id=client_id or f"screwlife-{os.urandom(6).hex()}")
    if settings.username is not None:
        client.username_pw_set(settings.username, _password(settings, folder))
    if settings.tls:
        client.tls_set_context(_tls_context(settings, folder))
    return client


def explain(error: BaseException | None) -> str:
    """Why a connection failed, with the cure."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate was not accepted ({error.verify_message}); check mqtt.host, mqtt.ca_file and the clock"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check mqtt.port and mqtt.cert_file"
    return f"{getattr(error, 'strerror', None) or error}; check mqtt.host and mqtt.port"


def _password(settings: MqttSettings, folder: Path) -> str | None:
    if settings.password_env:
        if settings.password_env not in os.environ:
            raise InputError("mqtt.password_env names an environment variable that is not set; set it, or name another")
        return os.environ[settings.password_env]
    if not settings.password_file:
        return None
    path = _file(folder, settings.password_file)
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST_PASSWORD)
    except OSError as error:
        raise InputError(f"mqtt.password_file: cannot read {path}: {error.strerror}; check the path") from None
    return data.decode(sniff_encoding(data), errors="replace").rstrip("\r\n")


def _tls_context(settings: MqttSettings, folder: Path) -> ssl.SSLContext:
    """The default context checks the certificate and the host name, and nothing here turns that off."""
    ca_file, cert_file, key_file = (
        _file(folder, name) if name else None for name in (settings.ca_file, settings.cert_file, settings.key_file)
    )
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=ca_file)
        key = "cert_file and mqtt.key_file"
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")  # never prompt
    except OSError as error:
        raise InputError(f"mqtt.{key}: {error.strerror}; give a readable PEM file, without a passphrase") from None
    return context


def _file(folder: Path, name: str) -> Path:
    """Variables are expanded, for systemd's $CREDENTIALS_DIRECTORY."""
    return folder / os.path.expandvars(name)
