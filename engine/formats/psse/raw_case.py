"""What the readers of a RAW file's sections share."""

from dataclasses import dataclass, field

from engine.formats.draft import Draft
from engine.formats.psse.fields import Record
from engine.formats.psse.raw_sections import RawFile

LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4


@dataclass
class RawCase:
    raw: RawFile
    draft: Draft
    bus_type: dict[str, int] = field(default_factory=dict)
    base_kv: dict[str, float] = field(default_factory=dict)

    def bus(self, record: Record, name: str) -> str:
        """A minus sign only marks the metered end."""
        label = str(abs(record.integer(name, None)))
        if label not in self.bus_type:
            what = f"is bus {label}, which the bus data lack"
            raise record.refusal("unknown_id", name, what, "Add that bus, or correct the number.")
        return label
