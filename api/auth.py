"""From a bearer key or token to a tenant."""

import hashlib
import hmac
import logging

import httpx
import jwt
from starlette.concurrency import run_in_threadpool

from api.problems import Unauthenticated
from api.settings import Settings
from engine.errors import Unavailable

_log = logging.getLogger("freqdiv.auth")
# No shared-secret algorithm, or the issuer's public key could be used to sign.
_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_CLOCK_SKEW_S = 30
_ISSUER_TIMEOUT_S = 5
_LONGEST_TENANT = 200
_REMEDY = "Send `Authorization: Bearer <key>` with a current API key or token."


class Authenticator:
    def __init__(self, settings: Settings) -> None:
        self._keys = [(_digest(key), tenant) for key, tenant in settings.tenants_by_key.items()]
        self._issuer = _Issuer(settings) if settings.oidc_issuer else None

    async def tenant(self, authorization: str) -> str:
        scheme, _, credential = authorization.partition(" ")
        if scheme.lower() != "bearer" or not (credential := credential.strip()):
            raise Unauthenticated.of("missing_credentials", "The request has no API key or token.", _REMEDY)
        # Digests have one length and every key is compared, so the time taken says nothing about any key.
        offered = _digest(credential)
        if matches := [tenant for key, tenant in self._keys if hmac.compare_digest(key, offered)]:
            return matches[0]
        if self._issuer is None or credential.count(".") != 2:
            raise _invalid("The API key is not valid.")
        return await run_in_threadpool(self._issuer.tenant, credential)


class _Issuer:
    """An OpenID Connect issuer. It is first asked when a token arrives, so it may be down at start."""

    def __init__(self, settings: Settings) -> None:
        self._url, self._audience = settings.oidc_issuer or "", settings.oidc_audience
        self._claim = settings.oidc_tenant_claim
        self._keys: jwt.PyJWKClient | None = None

    def tenant(self, token: str) -> str:
        try:
            jwt.get_unverified_header(token)
            claims = jwt.decode(
                token,
                self._signing_keys().get_signing_key_from_jwt(token),
                algorithms=_ALGORITHMS,
                audience=self._audience,
                issuer=self._url,
                leeway=_CLOCK_SKEW_S,
                options={"require": ["exp"]},
            )
        except jwt.PyJWKClientConnectionError as error:
            raise _issuer_down(error) from error
        except jwt.ExpiredSignatureError:
            raise _invalid("The token has expired.") from None
        except jwt.PyJWTError:
            raise _invalid("The token's signature, issuer or audience is not valid.") from None
        tenant = claims.get(self._claim)
        if not (isinstance(tenant, str) and tenant.isprintable() and 0 < len(tenant) <= _LONGEST_TENANT):
            raise _invalid(f"The token has no claim '{self._claim}' that names a tenant.")
        return tenant

    def _signing_keys(self) -> jwt.PyJWKClient:
        if self._keys is None:
            address = f"{self._url.rstrip('/')}/.well-known/openid-configuration"
            try:
                document = httpx.get(address, timeout=_ISSUER_TIMEOUT_S).raise_for_status().json()
                self._keys = jwt.PyJWKClient(document["jwks_uri"], timeout=_ISSUER_TIMEOUT_S)
            except (httpx.HTTPError, ValueError, LookupError, TypeError) as error:
                raise _issuer_down(error) from error
        return self._keys


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


def _invalid(message: str) -> Unauthenticated:
    return Unauthenticated.of("invalid_credentials", message, _REMEDY)


def _issuer_down(error: Exception) -> Unavailable:
    _log.error("cannot fetch the OIDC issuer's keys: %r", error)
    message = "The token cannot be checked, because its issuer does not answer."
    return Unavailable.of("issuer_unavailable", message, "Repeat the request shortly.")
