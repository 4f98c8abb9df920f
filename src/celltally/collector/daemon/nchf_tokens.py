"""Access tokens: JSON Web Tokens in which the NRF lets a peer use a service (TS 33.501 13.4.1)."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import jwt
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from celltally.errors import Refusal, UsageError

# None of these has a shared secret, for which anybody could use the public key.
_ALGORITHMS = [family + bits for family in ("RS", "PS", "ES") for bits in ("256", "384", "512")]
_CLOCKS_APART = 60  # Seconds.


class Tokens:
    """The check of tokens against one NRF's key. A peer reuses its token, so each is read once."""

    def __init__(self, key: Path, instance_id: str) -> None:
        self._key: Any = _public_key(key)
        self._audiences = ("", "chf", instance_id)  # free5GC's tokens have an empty one.
        self._grant_in = lru_cache(1024)(self._read)

    def check(self, authorization: bytes, service: str, now: float) -> None:
        """Raise a Refusal unless this Authorization header admits its sender to the service."""
        scheme, _, token = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            raise Refusal(401, "it has no access token")
        scopes, expiry = self._grant_in(token.strip())
        if now > expiry + _CLOCKS_APART:
            raise Refusal(401, "its access token has expired")
        if service not in scopes:
            raise Refusal(403, f"its access token's scope lacks {service}")

    def _read(self, token: bytes) -> tuple[list[str], int]:
        try:
            claims = jwt.decode(
                token,
                self._key,
                _ALGORITHMS,
                options={"require": ["exp"], "verify_aud": False},
                leeway=_CLOCKS_APART,
            )
        except jwt.ExpiredSignatureError:
            raise Refusal(401, "its access token has expired") from None
        except (jwt.PyJWTError, TypeError, ValueError):  # Also an algorithm for another key.
            raise Refusal(401, "its access token is not one that the NRF has signed") from None
        if not self._is_for_us(claims):
            raise Refusal(401, "its access token is for another network function")
        return str(claims.get("scope", "")).split(), int(claims["exp"])

    def _is_for_us(self, claims: Mapping[str, Any]) -> bool:
        audience = claims.get("aud") or ""
        named = audience if isinstance(audience, list) else [audience]
        return any(str(name).lower() in self._audiences for name in named)


def _public_key(path: Path) -> object:
    remedy = "give the NRF's public key or its certificate, in PEM"
    try:
        pem = path.read_bytes()
        if b"BEGIN CERTIFICATE" in pem:
            return x509.load_pem_x509_certificate(pem).public_key()
        return load_pem_public_key(pem)
    except OSError as error:
        raise UsageError(str(path), f"cannot be read: {error.strerror}", remedy) from None
    except (ValueError, UnsupportedAlgorithm):
        raise UsageError(str(path), "it holds no public key", remedy) from None
