"""The runs of docs/reliability.md, against servers that this script starts on loopback.

Each run checks every answer and everything stored, and stops at the first that is wrong. It needs Linux,
PostgreSQL's programs, and the right to mount a tmpfs.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

from support import duration, print_table

from tests.support import faults, large_input
from tests.support.cluster import Cluster, scratch_folder, small_disk
from tests.support.forked import Replica
from tests.support.service import submit_reference

KILLS, RESTARTS, CLIENTS, ROUNDS, REFUSALS = 50, 3, 64, 5, 100


def row(name: str, counts: dict[str, int]) -> list[Any]:
    failed = {
        outcome: count for outcome, count in counts.items() if outcome not in ("acknowledged", "stored")
    }
    unanswered = ", ".join(f"{count:,} {outcome}" for outcome, count in sorted(failed.items()))
    return [name, counts["acknowledged"], unanswered, counts["stored"]]


def with_postgresql(run: Callable[[Cluster], Any]) -> Any:
    with scratch_folder() as folder, Cluster(folder) as cluster:
        return run(cluster)


def write_runs() -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        yield row(f"{KILLS} kill -9, SQLite", faults.kill_during_writes(f"sqlite:///{folder}/db", KILLS))
    counts = with_postgresql(lambda cluster: faults.kill_during_writes(cluster.url, KILLS))
    yield row(f"{KILLS} kill -9, PostgreSQL", counts)
    modes = RESTARTS * ["fast", "immediate"]
    counts, recovery_s = with_postgresql(lambda cluster: faults.restart_database(cluster, modes))
    yield row(f"PostgreSQL stops and crashes, {RESTARTS} each; ready again in {duration(recovery_s)}", counts)
    with small_disk(32) as disk:
        yield row("Full disk, SQLite", faults.fill_disk(f"sqlite:///{disk}/db", disk, REFUSALS))
    with small_disk(128) as disk, Cluster(disk) as cluster:
        yield row("Full disk, PostgreSQL", faults.fill_disk(cluster.url, disk, REFUSALS))


def refusals() -> Iterator[list[str]]:
    """Each on a new process, whose memory no earlier request has grown."""
    for name in large_input.over_limit(""):
        with tempfile.TemporaryDirectory() as folder, Replica(f"sqlite:///{folder}/db") as replica:
            client, pid = replica.ready().client, replica.process.pid
            path, make, setting = large_input.over_limit(submit_reference(client))[name]
            large_input.cap_memory(pid)
            request, before, start = make(), large_input.reset_peak(pid), time.perf_counter()
            assert f"FREQDIV_MAX_{setting}" in large_input.refusal(client, path, request)
            seconds, added = time.perf_counter() - start, large_input.peak_bytes(pid) - before
            yield [name, f"`MAX_{setting}`", duration(seconds), f"{added >> 20} MiB"]


def main() -> None:
    header = ["Run", "Writes acknowledged", "Requests that failed", "Records checked afterwards"]
    print_table("Faults during writes", header, list(write_runs()))
    requests = with_postgresql(lambda cluster: faults.crowd(cluster.url, CLIENTS, ROUNDS))
    print(f"\n{CLIENTS} clients on two replicas: {requests:,} requests, every answer right.")
    header = ["Input", "Limit", "Time to send and refuse", "Added memory"]
    print_table(
        f"Input over a limit, with {large_input.CAP_BYTES >> 20:,} MiB to spare", header, list(refusals())
    )


if __name__ == "__main__":
    main()
