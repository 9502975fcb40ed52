"""Bearer tokens of an OpenID Connect issuer."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import Any

import httpx
import jwt

from api.access.issuer_keys import fetch_keys, trusted_authorities
from api.replies.problems import invalid_credentials
from api.settings import Settings, is_tenant_name
from engine.errors import Unavailable

_log = logging.getLogger("freqdiv.auth")
# No shared-secret algorithm, or the issuer's public key could be used to sign.
_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_CLOCK_SKEW_S = 30
# The issuer's keys are fetched again at the first age, and used up to the second while it is down.
_FRESH_S, _USABLE_S = 300, 3600
# Anyone can send a token that names an unknown key, and must not flood the issuer that way.
_BETWEEN_FETCHES_S = 5
_REASONS = {
    jwt.ExpiredSignatureError: "The token has expired.",
    jwt.ImmatureSignatureError: "The token is not valid yet.",
    jwt.InvalidIssuerError: "The token is from another issuer.",
    jwt.MissingRequiredClaimError: "The token lacks one of the claims `iss` and `exp`.",
}


class Issuer:
    """It is first asked when a token arrives, so it may be down at start."""

    def __init__(self, settings: Settings) -> None:
        self._url, self._audience = settings.oidc_issuer or "", settings.oidc_audience
        self._claim, self._clients = settings.oidc_tenant_claim, settings.trusted_clients
        self._authorities = trusted_authorities(settings.oidc_ca_file)
        self._keys: list[jwt.PyJWK] = []
        self._fetched_at = self._asked_at = -math.inf
        self._fetching = asyncio.Lock()

    async def tenant(self, token: str) -> str:
        try:
            claims = await self._claims(token)
        except jwt.PyJWTError as error:
            reason = _REASONS.get(type(error), "The token's form or signature is not valid.")
            raise invalid_credentials(reason) from None
        self._check_audience(claims)
        name = claims.get(self._claim)
        if isinstance(name, list) and len(name) == 1:
            (name,) = name
        if not is_tenant_name(name):
            raise invalid_credentials(
                f"The token has no claim '{self._claim}' that names a tenant, and only one."
            )
        return str(name)

    def _check_audience(self, claims: dict[str, Any]) -> None:
        """A token that names an audience is judged by that alone, whichever client holds it."""
        if audience := claims.get("aud"):
            named = audience if isinstance(audience, list) else [audience]
            if self._audience is None or self._audience not in named:
                raise invalid_credentials("The token is meant for another audience.")
        elif claims.get("client_id") not in self._clients:
            raise invalid_credentials(
                "The token lacks the claim `aud`, and has no `client_id` of FREQDIV_OIDC_CLIENT_IDS."
            )

    async def _claims(self, token: str) -> dict[str, Any]:
        key_id = jwt.get_unverified_header(token).get("kid")
        # One request renews keys that are merely old, and the others do not wait for it.
        if time.monotonic() - self._fetched_at > _FRESH_S and not self._fetching.locked():
            await self._renew()
        if (claims := self._verified(token, key_id)) is None:
            await self._renew()  # a new key may have the old one's name, or none
            claims = self._verified(token, key_id)
        if claims is not None:
            return claims
        if self._candidates(key_id):
            raise jwt.InvalidSignatureError
        if self._fetched_at < self._asked_at:
            message = "The token cannot be checked, because its issuer's keys cannot be fetched."
            raise Unavailable.of("issuer_unavailable", message, "Repeat the request shortly.")
        raise invalid_credentials("The token is signed with a key that the issuer does not list.")

    def _candidates(self, key_id: str | None) -> list[Any]:
        if time.monotonic() - self._fetched_at > _USABLE_S:
            return []
        return [key.key for key in self._keys if key_id is None or key.key_id in (key_id, None)]

    def _verified(self, token: str, key_id: str | None) -> dict[str, Any] | None:
        """None if no known key signed it."""
        for key in self._candidates(key_id):
            # The last two: the algorithm does not suit the key.
            with suppress(jwt.InvalidSignatureError, jwt.InvalidKeyError, TypeError):
                return jwt.decode(
                    token,
                    key,
                    algorithms=_ALGORITHMS,
                    issuer=self._url,
                    leeway=_CLOCK_SKEW_S,
                    options={"require": ["exp"], "verify_aud": False},
                )
        return None

    async def _renew(self) -> None:
        async with self._fetching:
            if time.monotonic() - self._asked_at < _BETWEEN_FETCHES_S:
                return
            try:
                self._keys = await fetch_keys(self._url, self._authorities)
                self._fetched_at = self._asked_at = time.monotonic()
            except (
                httpx.HTTPError,
                httpx.InvalidURL,
                jwt.PyJWTError,
                ValueError,
                LookupError,
                TypeError,
            ) as error:
                self._asked_at = time.monotonic()
                hint = " Set FREQDIV_OIDC_CA_FILE." * ("CERTIFICATE_VERIFY_FAILED" in str(error))
                _log.error("cannot fetch the keys of %s: %r.%s", self._url, error, hint)
