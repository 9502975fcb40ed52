"""Bearer tokens of an OpenID Connect issuer."""

import asyncio
import logging
import math
import time
from typing import Any

import httpx
import jwt

from api.replies.problems import invalid_credentials
from api.settings import Settings, is_tenant_name, is_trusted_url
from engine.errors import Unavailable

_log = logging.getLogger("freqdiv.auth")
# No shared-secret algorithm, or the issuer's public key could be used to sign.
_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_CLOCK_SKEW_S = 30
_TIMEOUT_S = 5
# The issuer's keys are fetched again at the first age, and used up to the second while it is down.
_FRESH_S, _USABLE_S = 300, 3600
# Anyone can send a token that names an unknown key, and must not flood the issuer that way.
_BETWEEN_FETCHES_S = 5
_REASONS = {
    jwt.ExpiredSignatureError: "The token has expired.",
    jwt.ImmatureSignatureError: "The token is not valid yet.",
    jwt.InvalidAudienceError: "The token is meant for another audience.",
    jwt.InvalidIssuerError: "The token is from another issuer.",
    jwt.MissingRequiredClaimError: "The token lacks one of the claims `iss`, `aud` and `exp`.",
}


class Issuer:
    """It is first asked when a token arrives, so it may be down at start."""

    def __init__(self, settings: Settings) -> None:
        self._url, self._audience = settings.oidc_issuer or "", settings.oidc_audience
        self._claim = settings.oidc_tenant_claim
        self._keys: dict[str | None, Any] = {}
        self._fetched_at = self._asked_at = -math.inf
        self._fetching = asyncio.Lock()

    async def tenant(self, token: str) -> str:
        try:
            claims = jwt.decode(
                token,
                await self._key(jwt.get_unverified_header(token).get("kid")),
                algorithms=_ALGORITHMS,
                audience=self._audience,
                issuer=self._url,
                leeway=_CLOCK_SKEW_S,
                options={"require": ["exp"]},
            )
        except (jwt.PyJWTError, TypeError) as error:  # TypeError: the algorithm does not suit the key
            reason = _REASONS.get(type(error), "The token's form or signature is not valid.")
            raise invalid_credentials(reason) from None
        if not is_tenant_name(claims.get(self._claim)):
            raise invalid_credentials(f"The token has no claim '{self._claim}' that names a tenant.")
        return claims[self._claim]

    async def _key(self, key_id: str | None) -> Any:
        age = time.monotonic() - self._fetched_at
        # One request renews keys that are merely old, and the others do not wait for it.
        if key_id not in self._keys or age > _USABLE_S or (age > _FRESH_S and not self._fetching.locked()):
            await self._renew()
        if key_id in self._keys and time.monotonic() - self._fetched_at <= _USABLE_S:
            return self._keys[key_id]
        if self._fetched_at < self._asked_at:
            message = "The token cannot be checked, because its issuer's keys cannot be fetched."
            raise Unavailable.of("issuer_unavailable", message, "Repeat the request shortly.")
        raise invalid_credentials("The token is signed with a key that the issuer does not list.")

    async def _renew(self) -> None:
        async with self._fetching:
            if time.monotonic() - self._asked_at < _BETWEEN_FETCHES_S:
                return
            try:
                self._keys = await self._fetch_keys()
                self._fetched_at = self._asked_at = time.monotonic()
            except (httpx.HTTPError, jwt.PyJWTError, ValueError, LookupError, TypeError) as error:
                self._asked_at = time.monotonic()
                _log.error("cannot fetch the keys of %s: %r", self._url, error)

    async def _fetch_keys(self) -> dict[str | None, Any]:
        async with httpx.AsyncClient(timeout=_TIMEOUT_S) as client:
            address = f"{self._url.rstrip('/')}/.well-known/openid-configuration"
            document = (await client.get(address)).raise_for_status().json()
            if document["issuer"] != self._url:
                raise ValueError(f"FREQDIV_OIDC_ISSUER must be exactly {document['issuer']}")
            if not is_trusted_url(document["jwks_uri"]):
                raise ValueError("its jwks_uri is not https")
            listed = (await client.get(document["jwks_uri"])).raise_for_status().json()["keys"]
        signing = [key for key in jwt.PyJWKSet(listed).keys if key.public_key_use in ("sig", None)]
        keys = {key.key_id: key.key for key in signing}
        # A token need not name the key of an issuer that has only one.
        return keys | {None: signing[0].key} if len(signing) == 1 else keys
