"""The public keys of an OpenID Connect issuer, fetched only over connections that can be trusted."""

import ssl
from pathlib import Path

import httpx
import jwt

from api.settings import is_trusted_url

_TIMEOUT_S = 5
_MOST_REDIRECTS = 5


def trusted_authorities(ca_file: Path | None) -> ssl.SSLContext:
    """httpx alone knows only public authorities, and not those that a company installs on its machines."""
    context = httpx.create_ssl_context()
    context.load_default_certs()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


async def fetch_keys(issuer: str, authorities: ssl.SSLContext) -> list[jwt.PyJWK]:
    async def check_address(request: httpx.Request) -> None:
        url = request.url
        if not (url.scheme == "https" or (issuer.startswith("http:") and is_trusted_url(str(url)))):
            raise ValueError(f"it leads to {url}, which is not https")

    async with httpx.AsyncClient(
        timeout=_TIMEOUT_S,
        verify=authorities,
        follow_redirects=True,
        max_redirects=_MOST_REDIRECTS,
        event_hooks={"request": [check_address]},
    ) as client:
        address = f"{issuer.rstrip('/')}/.well-known/openid-configuration"
        document = (await client.get(address)).raise_for_status().json()
        if document["issuer"] != issuer:
            raise ValueError(f"FREQDIV_OIDC_ISSUER must be exactly {document['issuer']}")
        listed = (await client.get(document["jwks_uri"])).raise_for_status().json()["keys"]
    return [key for key in jwt.PyJWKSet(listed).keys if key.public_key_use in ("sig", None)]
