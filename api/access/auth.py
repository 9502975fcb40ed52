"""From a bearer key or token to a tenant."""

import hashlib
import hmac

from api.access.oidc import Issuer
from api.replies.problems import Unauthenticated, invalid_credentials
from api.settings import Settings


class Authenticator:
    def __init__(self, settings: Settings) -> None:
        self._keys = [(_digest(key), tenant) for key, tenant in settings.tenants_by_key.items()]
        self._issuer = Issuer(settings) if settings.oidc_issuer else None

    async def tenant(self, authorization: str) -> str:
        scheme, _, credential = authorization.partition(" ")
        if scheme.lower() != "bearer" or not (credential := credential.strip()):
            message, remedy = "The request has no API key or token.", "Send `Authorization: Bearer <key>`."
            raise Unauthenticated.of("missing_credentials", message, remedy, field="Authorization")
        # Digests have one length and every key is compared, so the time taken says nothing about any key.
        offered = _digest(credential)
        if matches := [tenant for key, tenant in self._keys if hmac.compare_digest(key, offered)]:
            return matches[0]
        if self._issuer is None or credential.count(".") != 2:
            raise invalid_credentials("The API key is not valid.")
        return await self._issuer.tenant(credential)


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
