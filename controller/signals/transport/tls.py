"""Certificates: the TLS context of a source, and what an installer needs to know about them."""

import hashlib
import ssl
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from controller.settings.http import HttpSource
from controller.settings.sources import OpenAdr2
from controller.signals.base import SourceError

# A 2.0b server need offer no others. Python leaves out the second, which has no forward secrecy.
_PROFILE_SUITES = ("ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256")


@dataclass(frozen=True)
class Certificate:
    der: bytes

    @classmethod
    def read(cls, path: Path) -> "Certificate":
        """The first certificate in a PEM file."""
        from cryptography import x509  # several MiB that a site with no certificate never needs
        from cryptography.hazmat.primitives.serialization import Encoding

        try:
            return cls(x509.load_pem_x509_certificate(path.read_bytes()).public_bytes(Encoding.DER))
        except OSError as error:
            raise SourceError(f"cannot read the certificate {path}: {error.strerror}") from None
        except ValueError:
            raise SourceError(f"{path} holds no PEM certificate") from None

    @property
    def fingerprint(self) -> str:
        """As OpenADR defines it: the last ten bytes of the SHA-256 hash."""
        return hashlib.sha256(self.der).digest()[-10:].hex(":").upper()

    @property
    def expiry(self) -> datetime:
        from cryptography import x509

        return x509.load_der_x509_certificate(self.der).not_valid_after_utc

    def __str__(self) -> str:
        expiry = self.expiry
        verb = "expires" if expiry > datetime.now(UTC) else "EXPIRED"
        return f"fingerprint {self.fingerprint}, {verb} {expiry:%Y-%m-%d}"


def certificate_expiry(settings: HttpSource) -> datetime | None:
    """When the client certificate runs out. None if there is none, or it cannot be read: every poll says so then."""
    try:
        return Certificate.read(settings.cert_file).expiry if settings.cert_file else None
    except SourceError:
        return None


def needs_own_context(settings: HttpSource) -> bool:
    """The others share one, since each copy of the system's authorities takes memory."""
    with_profile_suites = isinstance(settings, OpenAdr2) and settings.url.lower().startswith("https:")
    return bool(settings.ca_file or settings.cert_file or not settings.verify_tls or with_profile_suites)


def tls_context(settings: HttpSource) -> ssl.SSLContext:
    """A `ca_file` replaces the system's authorities, so that only the utility's own can vouch for its server."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise SourceError(f"cannot use ca_file {settings.ca_file}: {_why(error, 'it is not PEM')}") from None
    # Python 3.13 began to refuse authorities that lack some extensions, as many utilities' private ones do.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if isinstance(settings, OpenAdr2):
        context.set_ciphers(":".join([*(each["name"] for each in context.get_ciphers()), *_PROFILE_SUITES]))
    if not settings.verify_tls:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if settings.cert_file:
        # Never None, or OpenSSL would ask at the terminal.
        password = settings.key_password.reveal() if settings.key_password else ""
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password)
        except OSError as error:
            why = _why(error, "they must be a matching PEM pair, with key_password if the key is encrypted")
            key = settings.key_file or "the key in it"
            raise SourceError(f"cannot use {settings.cert_file} with {key}: {why}") from None
    return context


def _why(error: OSError, if_unusable: str) -> str:
    return if_unusable if isinstance(error, ssl.SSLError) else str(error.strerror)
