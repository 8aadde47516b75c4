"""XML signatures: the standard's optional high-security mode. Imported only by a site that asks for it."""

import base64
from datetime import UTC, datetime, timedelta
from uuid import uuid4

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from lxml import etree
from signxml.algorithms import CanonicalizationMethod, SignatureConstructionMethod, SignatureMethod
from signxml.exceptions import SignXMLException
from signxml.signer import XMLSigner
from signxml.verifier import SignatureConfiguration, XMLVerifier

from controller.model import BadInput
from controller.settings.http import HttpSource
from controller.signals.base import BadMessage, SourceError
from controller.signals.openadr2.xml_writing import stamp
from controller.signals.transport.safe_xml import Element
from controller.signals.transport.tls import Certificate
from controller.signals.xml_reading import moment, name_of, text

_PROPERTIES = "http://openadr.org/oadr-2.0b/2012/07/xmldsig-properties"
_FRESH = timedelta(minutes=5)  # how far the two clocks may differ


class Signer:
    """Signs with the client certificate's key, which is loaded once because that is the slow part."""

    def __init__(self, settings: HttpSource) -> None:
        assert settings.cert_file
        path = settings.key_file or settings.cert_file
        self._certificate = x509.load_der_x509_certificate(Certificate.read(settings.cert_file).der)
        try:
            password = settings.key_password.reveal().encode() if settings.key_password else None
            key = load_pem_private_key(path.read_bytes(), password)
        except (OSError, ValueError, TypeError, BadInput):
            raise SourceError(f"cannot sign with the key in {path}; check key_file and key_password") from None
        if not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
            raise SourceError(f"cannot sign with the key in {path}: it must be RSA or ECC")
        self._key = key

    def sign(self, envelope: Element) -> None:
        is_rsa = isinstance(self._key, rsa.RSAPrivateKey)
        signer = XMLSigner(
            method=SignatureConstructionMethod.detached,
            signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
            c14n_algorithm=CanonicalizationMethod.CANONICAL_XML_1_0,
        )
        # This canonical form covers every namespace in scope, so the signature must be made within the envelope's.
        signer.namespaces.update(envelope.nsmap)  # type: ignore[arg-type]
        signature = signer.sign(
            envelope[0],
            key=self._key,
            cert=[self._certificate],
            reference_uri="#oadrSignedObject",
            signature_properties=[_replay_protection()],
        )
        envelope.insert(0, signature)


class SignatureVerifier:
    def __init__(self, fingerprint: str) -> None:
        self._fingerprint = fingerprint
        self._seen: dict[str, datetime] = {}

    def signed_part(self, envelope: Element) -> Element:
        """What the server's key vouches for. Anything else in the envelope is left behind."""
        written = text(envelope, "Signature/KeyInfo/X509Data/X509Certificate")
        if not written:
            raise BadMessage("it is not signed, and vtn_fingerprint is set")
        try:
            der = base64.b64decode(written)
            if (fingerprint := Certificate(der).fingerprint) != self._fingerprint:
                raise BadMessage(f"it is signed by {fingerprint}, and vtn_fingerprint is {self._fingerprint}")
            results = XMLVerifier().verify(
                envelope,
                x509_cert=x509.load_der_x509_certificate(der),
                expect_config=SignatureConfiguration(expect_references=True),
            )
            signed = [each.signed_xml for each in (results if isinstance(results, list) else [results])]
            parts: list[Element] = [each for each in signed if each is not None]
            self._check_fresh([each for part in parts for each in part.iter("{*}ReplayProtect")])
        except (SignXMLException, etree.LxmlError, ValueError, TypeError):
            raise BadMessage("its signature does not match its content") from None
        for part in parts:
            if name_of(part) == "oadrSignedObject":
                return part
        raise BadMessage("its signature does not cover the message")

    def _check_fresh(self, protections: list[Element]) -> None:
        now = datetime.now(UTC)
        if not protections or not (at := moment(protections[0], "timestamp")):
            raise BadMessage("its signature has no ReplayProtect time")
        if abs(now - at) > _FRESH:
            raise BadMessage(f"it was signed at {stamp(at)}, which is too far from now; check the clock")
        self._seen = {nonce: then for nonce, then in self._seen.items() if now - then <= _FRESH}
        if (nonce := f"{at} {text(protections[0], 'nonce')}") in self._seen:
            raise BadMessage("it is a replay of an earlier message")
        self._seen[nonce] = at


def _replay_protection() -> Element:
    attributes = {"Id": "replay-protect", "Target": "#oadrSignedObject"}
    element = etree.Element(f"{{{_PROPERTIES}}}ReplayProtect", attributes, nsmap={"dsp": _PROPERTIES})
    etree.SubElement(element, f"{{{_PROPERTIES}}}timestamp").text = stamp(datetime.now(UTC))
    etree.SubElement(element, f"{{{_PROPERTIES}}}nonce").text = uuid4().hex
    return element
