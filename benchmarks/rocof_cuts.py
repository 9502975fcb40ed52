"""Cuts against evaluating the changed commitment again, with a new dispatch and power flow."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from rocof import CASE, with_converters
from rocof_andes import percent
from support import case_documents, print_table

from tests.support.commitments import WIND_TRIPS, Commitment, plants_of_four

DRAWS = 40


def cut_errors(name: str, commitment: Commitment, counts: Iterable[int]) -> Iterator[list[Any]]:
    """Single units are those with the largest terms; sets of units are drawn at random."""
    free, random = np.flatnonzero(commitment.free), np.random.default_rng(0)
    effect = np.max([np.abs(cut.commitment_hz_s).max(axis=0) for cut in commitment.cuts], axis=0)
    strongest = free[np.argsort(-effect[free])[:DRAWS]]
    for count in counts:
        draws = (
            strongest[:, None]
            if count == 1
            else [random.choice(free, count, replace=False) for _ in range(DRAWS)]
        )
        cut, old = np.hstack([commitment.errors(switched) for switched in draws])
        yield [
            name,
            count,
            len(cut),
            *map(percent, (*np.percentile(cut, [50, 95, 100]), *np.percentile(old, [50, 100]))),
        ]


def main() -> None:
    rows = list(cut_errors("39 buses, 24 units", Commitment(*plants_of_four(), WIND_TRIPS), (1, 2, 4)))
    network, state = case_documents(CASE)
    with_converters(network)
    voltage = {bus["id"]: bus["vm_pu"] for bus in state["buses"]}
    given = {unit["id"]: unit for unit in state["generators"]}
    units = [
        {"id": u["id"], "vm_pu": voltage[u["bus"]]} | given.get(u["id"], {}) for u in network["generators"]
    ]
    largest = max(units, key=lambda unit: unit.get("p_mw", 0))
    events = [{"kind": "generator_trip", "id": largest["id"]}]
    # Without reactive limits one unit of this case gives four times its rating.
    commitment = Commitment(
        network, state | {"generators": units, "solve": True, "reactive_limits": True}, events
    )
    rows += cut_errors("ACTIVSg2000", commitment, (1, 10))
    header = [
        "Case",
        "Units switched",
        "Comparisons",
        "Cut: median",
        "95th percentile",
        "largest",
        "No cut: median",
        "largest",
    ]
    print_table("Largest error at any bus over the peak, after a new dispatch and power flow", header, rows)


if __name__ == "__main__":
    main()
