"""The observer's time and memory on ACTIVSg2000 with 200 PMUs, for records of two lengths."""

import time
import tracemalloc

import numpy as np
from support import print_table

from engine.divider.prepared import PreparedState
from engine.dynamics.catalogue import layout_of
from engine.estimation.estimates import estimate
from engine.estimation.observer.footprint import peak_bytes
from engine.formats.cases import import_case
from engine.limits import Limits
from schemas.estimates import EstimateRequest
from schemas.imports import ImportOptions
from tests.support.pmus import pmus, random_buses, ringing, score
from tests.support.reference import ROOT


def main() -> None:
    folder = ROOT.parent / "shared" / "cases" / "activsg2000"
    files = [(folder / name).read_bytes() for name in ("ACTIVSg2000.RAW", "ACTIVSg2000_dynamics.dyr")]
    prepared = PreparedState(import_case(*files, None, ImportOptions(), Limits(), layout_of).point)
    topology, rows = prepared.point.topology, []
    for seconds in (20, 60):
        truth = ringing(prepared, seconds)
        buses = random_buses(truth.grid, 0.1, seed=0)
        measurements = pmus(truth, buses)
        request = EstimateRequest(time_s=truth.time_s, measurements=measurements)
        # Tracing slows the run, so it is timed in a second one.
        tracemalloc.start()
        estimate(prepared, request, Limits())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.perf_counter()
        reply = estimate(prepared, request, Limits())
        elapsed = time.perf_counter() - start
        shape = len(topology.sources), sum(map(len, measurements.values())), len(truth.grid.buses)
        foreseen = peak_bytes(topology.node_count, *shape, len(truth.time_s), seconds)
        error, covered = score(reply.buses, truth, buses, np.ones(len(truth.time_s), dtype=bool))
        memory = (f"{each / 2**30:.2f}" for each in (peak, foreseen))
        named = sum(len(notice.ids) for notice in reply.warnings if notice.code.startswith("bad_"))
        rows.append([seconds, f"{elapsed:.1f}", *memory, f"{error:.2g}", f"{covered:.1%}", named])
    header = ["record, s", "time, s", "peak, GiB", "foreseen, GiB", "error, mHz", "within 2 σ", "rejected"]
    print_table("The observer on ACTIVSg2000", header, rows)


if __name__ == "__main__":
    main()
