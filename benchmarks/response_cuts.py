"""Cuts on the windowed RoCoF and the nadir of RTS-GMLC, against a new dispatch, power flow and response."""

from collections import defaultdict
from contextlib import suppress

import numpy as np
from rocof_andes import percent
from support import duration, print_table, timings

from engine.errors import InvalidInput
from examples.rts_gmlc import RtsGmlc
from tests.support.commitments import ResponseCommitment
from tests.support.reference import shared_case

HOURS = range(700, 8784, 1447)
DRAWS = 12


def main() -> None:
    data, random = RtsGmlc(shared_case("rts_gmlc/gen.csv").parent), np.random.default_rng(0)
    schedule, errors, lost, seconds, warned = data.merit_order(), defaultdict(list), defaultdict(int), [], []
    for hour in schedule.index[HOURS]:
        made, output = [], schedule.loc[hour]
        arguments = data.network(), data.state(hour, output), [{"kind": "largest_infeeds", "count": 3}]
        seconds += timings(lambda: made.append(ResponseCommitment(*arguments)), 1)  # noqa: B023
        reply = made[0].reply
        tripped = [each.event.id for each in reply.results]
        stuck = [label for each in reply.warnings if each.code == "unit_not_switchable" for label in each.ids]
        free = [label for label in reply.generators.ids if label not in tripped + stuck]
        draws = [("Infeeds 20 % smaller", dict.fromkeys(tripped, 0.8))]
        for count in (1, 2, 4, 8):
            for _ in range(DRAWS):
                switched = random.choice(free, count, replace=False)
                draws.append((f"{count} switched", {x: None if output[x] else 0.5 for x in switched}))
        warned.append(any(each.code == "cuts_unreliable" for each in reply.warnings))
        for title, shares in draws:
            found = np.full((2, 2, len(tripped)), np.nan)
            with suppress(InvalidInput):
                found = made[0].errors(shares)
            known = ~np.isnan(found).any(axis=(0, 1))
            lost[title] += (~known).sum()
            errors[title].append(found[..., known])
    rows = []
    for title, parts in errors.items():
        found = np.concatenate(parts, axis=2)
        cells = (" / ".join(map(percent, np.percentile(x, [50, 95]))) for x in (*found[0], found[1, 1]))
        rows.append([title, found.shape[2], int(lost[title]), *cells])
    header = ["Change", "Comparisons", "No result", "RoCoF", "Nadir", "Nadir with no cut"]
    title = f"Median / 95th percentile. A request takes {duration(np.median(seconds))}"
    title += f"; {sum(warned)} of {len(warned)} warned"
    print_table(title, header, rows)


if __name__ == "__main__":
    main()
