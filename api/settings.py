"""Settings, read from `FREQDIV_*` variables."""

import re
import ssl
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from platformdirs import user_data_dir
from pydantic import Field, FilePath, NonNegativeInt, PositiveInt, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from api.access.machine_memory import process_limit_bytes
from engine.limits import Limits
from engine.service.workspace import Workspace

_LONGEST_TENANT = 200
_IDLE_BYTES = 400 << 20  # with every library loaded
_USED_SHARE = 0.85  # the rest is for small requests, and for what the allocator keeps
_LEAST_WORK_BYTES = 64 << 20


def _default_database() -> SecretStr:
    return SecretStr(f"sqlite:///{Path(user_data_dir('freqdiv', appauthor=False), 'freqdiv.sqlite3')}")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FREQDIV_", env_ignore_empty=True, use_attribute_docstrings=True, hide_input_in_errors=True
    )

    database_url: SecretStr = Field(default_factory=_default_database)
    """`sqlite:///file` or `postgresql://user:password@host/database`."""
    cache_bytes: NonNegativeInt = 1 << 30
    """Budget of the matrix cache in the database."""
    memory_bytes: NonNegativeInt = 1 << 30
    """Budget of each process for networks, factors and rows kept between requests. Unless it is set, no more
    than an eighth of the process's memory is used."""
    work_bytes: PositiveInt | None = None
    """Budget of each process for the requests at work. Default: what the container's limit leaves."""
    scheduler: str | None = None
    """Address of a `dask.distributed` scheduler for studies."""
    study_workers: PositiveInt | None = None
    """Worker processes of the local cluster for studies. Default: one fewer than the cores, from 1 to 8."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """`info` logs each request."""
    drain_s: PositiveInt = 25
    """How long running requests may take to finish after SIGTERM."""
    root_path: str = ""
    """The path prefix under which a proxy offers the service, such as `/freqdiv`."""
    cors_origins: str = ""
    """Origins whose pages may call from a browser, parted by commas, or `*`."""

    api_keys: SecretStr | None = None
    """`tenant:key,…`. A tenant may have several keys."""
    oidc_issuer: str | None = None
    """URL of an OpenID Connect issuer whose bearer tokens are accepted."""
    oidc_audience: str | None = None
    """The audience that those tokens must name."""
    oidc_client_ids: str = ""
    """Clients, parted by commas, whose tokens are accepted if they name no audience at all."""
    oidc_ca_file: FilePath | None = None
    """PEM file of certificate authorities to trust for the issuer, beside the system's."""
    oidc_tenant_claim: str = "sub"
    """The claim that names the tenant."""
    allow_unauthenticated: bool = False
    """Serve on any address and host name although there are no keys."""

    max_body_bytes: PositiveInt = 256 << 20
    """Bytes of a request's body, both as sent and unpacked."""
    max_body_pause_s: PositiveInt = 30
    """Longest wait for a client to send the next 64 KiB of a body, or to take the next part of a reply."""
    max_json_depth: int = Field(32, ge=8)
    """Nesting of a JSON body."""
    max_json_values: PositiveInt = 10_000_000
    """Values in a JSON or NPZ body, not counting the samples of signals."""
    max_elements: PositiveInt = Limits.elements
    """Buses, branches and devices of a network."""
    max_samples: PositiveInt = Limits.samples
    """Samples of a signal."""
    max_reply_values: PositiveInt = Limits.reply_values
    """Numbers in a reply."""
    max_scenarios: PositiveInt = Limits.scenarios
    """Scenarios of a study, and events of a request."""
    max_response_work: PositiveInt = Limits.response_work
    """Events times steps times the size of the grid, in one response. The default takes about a minute."""
    max_unpacked_bytes: PositiveInt = Limits.unpacked_bytes
    """Bytes in an uploaded archive."""
    max_storage_bytes: PositiveInt = Limits.storage_bytes
    """Bytes that a tenant stores, without the cache."""
    max_concurrent_requests: PositiveInt = 8
    """POST requests that a process works on at once. As many of other methods run beside them."""
    max_waiting_requests: NonNegativeInt = 128
    """Further requests that each tenant may have waiting in a process."""
    max_requests_per_minute: PositiveInt = 120_000
    """Requests of a tenant to a process."""

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: SecretStr | None) -> SecretStr | None:
        if keys is not None:
            _tenants_by_key(keys)
        return keys

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, level: str) -> str:
        return level.lower()

    @field_validator("oidc_issuer")
    @classmethod
    def _check_issuer(cls, url: str | None) -> str | None:
        if url is not None and not is_trusted_url(url):
            raise ValueError("give an https URL, or an http URL on loopback")
        return url

    @field_validator("oidc_ca_file")
    @classmethod
    def _check_authorities(cls, path: Path | None) -> Path | None:
        try:
            if path is not None:
                ssl.create_default_context(cafile=path)
        except OSError:
            raise ValueError("give a readable file of certificates in PEM") from None
        return path

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        path = f"/{path.strip().strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/(?!\.\.?(/|$))[\w.~@+=-]+)*", path, re.ASCII):
            raise ValueError("give only a path, such as /tools/freqdiv")
        return path

    @model_validator(mode="after")
    def _check_origins(self) -> Self:
        if "*" in self.allowed_origins and not (self.needs_credentials or self.allow_unauthenticated):
            raise ValueError("FREQDIV_CORS_ORIGINS=* would let any page read every grid; set API keys too")
        return self

    @model_validator(mode="after")
    def _check_oidc(self) -> Self:
        if bool(self.oidc_issuer) != bool(self.oidc_audience or self.trusted_clients):
            raise ValueError("set FREQDIV_OIDC_ISSUER and FREQDIV_OIDC_AUDIENCE together")
        return self

    @property
    def trusted_clients(self) -> list[str]:
        return _listed(self.oidc_client_ids)

    @property
    def allowed_origins(self) -> list[str]:
        return [_origin(entry) for entry in _listed(self.cors_origins)]

    @property
    def tenants_by_key(self) -> dict[str, str]:
        return {} if self.api_keys is None else _tenants_by_key(self.api_keys)

    @property
    def needs_credentials(self) -> bool:
        return self.api_keys is not None or self.oidc_issuer is not None

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, f"max_{name}") for name in vars(Limits())})

    @property
    def kept_bytes(self) -> int:
        is_set = "memory_bytes" in self.model_fields_set
        return self.memory_bytes if is_set else min(self.memory_bytes, process_limit_bytes() // 8)

    @property
    def work_budget_bytes(self) -> int:
        left = process_limit_bytes() - _IDLE_BYTES - self.kept_bytes
        return self.work_bytes or max(int(_USED_SHARE * left), _LEAST_WORK_BYTES)

    def open_workspace(self) -> Workspace:
        url = self.database_url.get_secret_value()
        return Workspace.open(url, self.limits, self.cache_bytes, self.kept_bytes)


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def is_trusted_url(url: str) -> bool:
    """Whether nobody on the way can change what it returns."""
    parts = urlsplit(url)
    return bool(parts.hostname) and parts.scheme in ("https", "http" if is_loopback(parts.hostname) else None)


def is_tenant_name(name: object) -> bool:
    return isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_TENANT


def _listed(text: str) -> list[str]:
    return [entry for part in text.split(",") if (entry := part.strip())]


def _origin(entry: str) -> str:
    """As a browser writes it: in lower case, without a last slash or the scheme's usual port."""
    origin = entry.lower().removesuffix("/")
    if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://([\w.-]+|\[[0-9a-f:]+\])(:\d+)?", origin, re.ASCII):
        raise ValueError(f"FREQDIV_CORS_ORIGINS: {entry} is not an origin, such as https://app.example.org")
    return origin.removesuffix({"http": ":80", "https": ":443"}.get(origin.partition(":")[0], ""))


def _tenants_by_key(keys: SecretStr) -> dict[str, str]:
    """Errors name an entry by its position, never by its text."""
    tenants: dict[str, str] = {}
    for position, entry in enumerate(keys.get_secret_value().strip().removesuffix(",").split(","), 1):
        tenant, _, key = (part.strip() for part in entry.partition(":"))
        # A space or line break in a key is most likely a missing comma, which would lock a tenant out.
        if not (is_tenant_name(tenant) and re.fullmatch("[!-~]+", key)):
            raise ValueError(f"entry {position} is not tenant:key, with a key in ASCII and without spaces")
        if tenants.setdefault(key, tenant) != tenant:
            raise ValueError(f"entry {position} gives a second tenant the same key")
    return tenants
