"""A broker's password and certificates, from their files. Every function raises SourceError."""

import codecs
import os
import re
import ssl
from pathlib import Path

from firmware_bridge.faults import SourceError
from firmware_bridge.mqtt.broker import Broker

_LONGEST_PASSWORD = 4096
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_password(broker: Broker, folder: Path) -> str | None:
    """No message shows the password, nor the two keys' values, where one may have been typed by mistake."""
    if broker.password_env:
        key, password = "password_env", os.environ.get(broker.password_env)
        if password is None:
            raise SourceError(key, "it names an environment variable that is not set; set it, or name another")
    elif broker.password_file:
        key, path = "password_file", _file(folder, "password_file", broker.password_file)
        try:
            with path.open("rb") as file:
                password = _text(file.read(8 * _LONGEST_PASSWORD)).rstrip("\r\n")
        except OSError as error:
            raise SourceError(key, f"cannot read that file: {error.strerror}; check the path and its owner") from None
    else:
        return None
    if not 0 < len(password) <= _LONGEST_PASSWORD or not password.isprintable():
        raise SourceError(key, f"it must lead to the password alone: one line of 1 to {_LONGEST_PASSWORD} characters")
    return password


def tls_context(broker: Broker, folder: Path) -> ssl.SSLContext:
    """The default context checks the certificate and the host name, and nothing here turns that off."""
    names = {"ca_file": broker.ca_file, "cert_file": broker.cert_file, "key_file": broker.key_file}
    ca_file, cert_file, key_file = (_file(folder, key, name) if name else None for key, name in names.items())
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=ca_file)
        key = "cert_file"
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")  # never prompt
    except OSError as error:
        cure = "give it and key_file as readable PEM files" if key == "cert_file" else "give a readable PEM file"
        raise SourceError(key, f"{error.strerror}; {cure}, without a passphrase") from None
    if ca_file:
        # From Python 3.13 on, the default demands extensions that most home-made authorities lack.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _text(data: bytes) -> str:
    """As any editor may have saved it."""
    codec = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _file(folder: Path, key: str, name: str) -> Path:
    """Variables are expanded, for systemd's $CREDENTIALS_DIRECTORY."""
    path = folder / os.path.expandvars(name)
    if (
        (unset := re.match(r"(?:.*/)?\$\{?(\w+)\}?/", name))
        and unset[1] not in os.environ
        and not os.path.lexists(path)
    ):
        raise SourceError(key, f"${unset[1]} is not set; set it to the folder that holds the file")
    return path
