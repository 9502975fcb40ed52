"""The user's ids for one kind of element, and their positions."""

from collections.abc import Iterable

import numpy as np

from engine.arrays import Indices, Mask
from engine.errors import InvalidInput
from schemas.problems import Fault


class Labels:
    def __init__(self, element: str, ids: Iterable[str]) -> None:
        self.element = element
        self.ids = list(ids)
        self.index = {label: position for position, label in enumerate(self.ids)}

    def __len__(self) -> int:
        return len(self.ids)

    def positions(self, ids: Iterable[str]) -> Indices:
        """Refuses unknown ids, naming them all."""
        ids = list(ids)
        if faults := self.unknown(ids):
            raise InvalidInput("unknown_id", faults)
        return np.array([self.index[label] for label in ids], dtype=np.intp)

    def unknown(self, ids: Iterable[str]) -> list[Fault]:
        return [
            Fault(
                code="unknown_id",
                element=self.element,
                id=label,
                field="id",
                message=f"'{label}' is not among the network's {self.element}.",
                remedy="Correct the id; GET /v1/networks/{id} lists them.",
            )
            for label in ids
            if label not in self.index
        ]

    def at(self, where: Indices | Mask) -> list[str]:
        positions = np.flatnonzero(where) if where.dtype == bool else where
        return [self.ids[position] for position in positions.tolist()]
