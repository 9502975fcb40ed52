"""What one tenant's requests work with."""

from dataclasses import dataclass
from typing import Self

from engine.limits import Limits
from engine.memory import Memory
from engine.store import tables
from engine.store.cache import BlockCache
from engine.store.database import Database
from engine.store.records import Records
from engine.store.upgrade import upgrade

# The tenant of a service without keys.
LOCAL_TENANT = "local"


@dataclass(frozen=True)
class Workspace:
    """All but `tenant` is shared by the process. Keys in `memory` hold an id, which no two tenants share."""

    database: Database
    cache: BlockCache
    memory: Memory
    limits: Limits
    tenant: str = LOCAL_TENANT

    @classmethod
    def open(cls, database_url: str, limits: Limits, cache_bytes: int, memory_bytes: int) -> Self:
        """Applies migrations. Close its `database` afterwards."""
        database = Database(database_url)
        try:
            upgrade(database)
        except BaseException:
            database.close()
            raise
        return cls(database, BlockCache(database, cache_bytes), Memory(memory_bytes), limits)

    def of(self, tenant: str) -> "Workspace":
        return Workspace(self.database, self.cache, self.memory, self.limits, tenant)

    @property
    def networks(self) -> Records:
        return Records(self.database, self.tenant, tables.networks, "network")

    @property
    def states(self) -> Records:
        return Records(self.database, self.tenant, tables.states, "state")

    @property
    def studies(self) -> Records:
        return Records(self.database, self.tenant, tables.studies, "study")
