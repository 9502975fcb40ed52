"""A year of RTS-GMLC in merit order, with the three largest infeeds of each hour tripped, on Dask."""

import httpx
import psutil
from studies import Bench, Run, bench
from support import duration, print_table

from examples.rts_gmlc import RtsGmlc
from tests.support.reference import shared_case
from tests.support.service import accepted, submit

HOURS = 8760
BASE_HOUR = "2020-04-30 12:00"


class RtsBench(Bench):
    def __init__(self, client: httpx.Client) -> None:
        self.client, self.service = client, psutil.Process(client.process.pid)
        data = RtsGmlc(shared_case("rts_gmlc/gen.csv").parent)
        outputs = data.merit_order()
        self._table = outputs.add_suffix(".p_mw").join(data.load_mw.add_prefix("load.").add_suffix(".p_mw"))
        self.network = data.network()
        self.path = (
            f"/v1/states/{submit(client, self.network, data.state(BASE_HOUR, outputs.loc[BASE_HOUR]))['id']}"
        )
        response = {
            "events": [{"kind": "largest_infeeds", "count": 3}],
            "rocof_limit_hz_s": 1,
            "nadir_limit_hz": 1,
        }
        self.options = {"response": response, "slack_generators": "all", "commitment_from_dispatch": True}

    def schedule(self, hours: int) -> bytes:
        """Spread over the year."""
        return self._table[:: HOURS // hours][:hours].round(3).to_csv(index_label="time").encode()

    def row(self, workers: int, run: Run) -> list[object]:
        found = accepted(self.client.get(f"/v1/studies/{run.study['id']}/summary"))["response"]
        counts = run.study["scenario_count"], workers, run.study["failed_count"], found["unanswered_count"]
        return [*counts, duration(run.seconds), *run.running_mib, run.digest[:8]]


def main() -> None:
    rows = []
    for workers, sizes in ((1, [HOURS // 10]), (2, [HOURS // 10, HOURS])):
        with bench(RtsBench, study_workers=workers) as local:
            assert isinstance(local, RtsBench)
            rows += [local.row(workers, local.run(hours)) for hours in sizes]
    header = ["Hours", "Workers", "Failed", "Unanswered", "Solving", "Service, MiB", "Dask, MiB", "Digest"]
    print_table("Responses on RTS-GMLC", header, rows)


if __name__ == "__main__":
    main()
