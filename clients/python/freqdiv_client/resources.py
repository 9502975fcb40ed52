"""The service, and the networks and states that it stores. Keywords are the fields of the API's requests."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias, Unpack

from freqdiv_client import options
from freqdiv_client.replies import Reply
from freqdiv_client.studies import Study
from freqdiv_client.transport import File, Files, Transport

Trip: TypeAlias = str | options.Ids | None
"""`"largest"` for the `count` largest infeeds, `"each"` for every unit, or the ids of units."""


class Client:
    """`key` defaults to FREQDIV_CLIENT_KEY. A busy service is asked again for up to `retry_s`.

    Further keywords, such as `verify` or `proxy`, go to `httpx.Client`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        timeout_s: float = 600,
        retry_s: float = 120,
        **http: Any,
    ) -> None:
        key = key or os.environ.get("FREQDIV_CLIENT_KEY")
        self._transport = Transport(str(url), key, timeout_s, retry_s, **http)

    def import_case(
        self,
        case: File,
        dynamics: File | None = None,
        machines: File | None = None,
        coordinates: File | None = None,
        **fields: Unpack[options.Import],
    ) -> "State":
        """From PSS/E, MATPOWER or pandapower files. The state's `report` says what was read and assumed."""
        files = {"case": case, "dynamics": dynamics, "machines": machines, "coordinates": coordinates}
        reply = self._transport.result("POST /v1/imports", "", fields, files=files)
        return State(self._transport, reply.state_id, self.network(reply.network_id), reply.report)

    def create_network(self, network: options.Object) -> "Network":
        return self.network(self._transport.result("POST /v1/networks", "", network).id)

    def network(self, id: str) -> "Network":
        return Network(self._transport, id)

    def state(self, id: str) -> "State":
        stored = self._transport.call("GET /v1/states/{}", id)
        return State(self._transport, id, self.network(stored.network_id))

    def study(self, id: str) -> Study:
        return Study(self._transport, id)

    def request(self, method: str, path: str, body: options.Object | None = None, **query: Any) -> Reply:
        """Any other route, as in `request("GET", "/v1/networks", limit=10)`."""
        return self._transport.result(f"{method} {path}", "", body, query=query)

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@dataclass(frozen=True)
class Network:
    _transport: Transport = field(repr=False, compare=False)
    id: str

    def create_state(self, state: options.Object) -> "State":
        """A solved state, or with `"solve": True` a dispatch."""
        created = self._transport.result("POST /v1/networks/{}/states", self.id, state)
        return State(self._transport, created.id, self)

    def read(self) -> Reply:
        return self._transport.call("GET /v1/networks/{}", self.id)

    def delete(self) -> None:
        """With its states and studies."""
        self._transport.call("DELETE /v1/networks/{}", self.id)


@dataclass(frozen=True)
class State:
    _transport: Transport = field(repr=False, compare=False)
    id: str
    network: Network
    report: Reply | None = field(default=None, repr=False, compare=False)

    def coefficients(self, **fields: Unpack[options.Coefficients]) -> Reply:
        """`buses.frequency` is each source's share in each bus's frequency."""
        return self._ask("POST /v1/states/{}/coefficients", fields)

    def coefficient_set(self, **fields: Unpack[options.CoefficientSet]) -> Reply:
        """The buses' frequencies as sparse sums of the machines'."""
        return self._ask("POST /v1/states/{}/coefficient-sets", fields)

    def rocof(self, trip: Trip = None, count: int = 1, **fields: Unpack[options.Rocof]) -> Reply:
        """At the first instant. `trip` is `"largest"`, the default without `events`, `"each"` or ids."""
        return self._ask("POST /v1/states/{}/rocof", with_trips(fields, trip, count))

    def responses(self, trip: Trip = None, count: int = 1, **fields: Unpack[options.Responses]) -> Reply:
        """Windowed RoCoF and nadir. `trip` is `"largest"`, the default without `events`, `"each"` or ids."""
        return self._ask("POST /v1/states/{}/responses", with_trips(fields, trip, count))

    def cuts(self, trip: Trip = None, count: int = 1, **fields: Unpack[options.Cuts]) -> Reply:
        """The first instant's RoCoF, linear in commitment and inertia."""
        return self._ask("POST /v1/states/{}/cuts", with_trips(fields, trip, count))

    def response_cuts(
        self, trip: Trip = None, count: int = 1, **fields: Unpack[options.ResponseCuts]
    ) -> Reply:
        """Windowed RoCoF and nadir, linear in commitment, headroom and the lost infeed."""
        return self._ask("POST /v1/states/{}/response-cuts", with_trips(fields, trip, count))

    def estimates(
        self,
        record: Files | None = None,
        channel_map: File | None = None,
        **fields: Unpack[options.Estimates],
    ) -> Reply:
        """From a `record` in files or a DataFrame, or from `time_s` with `signals` or `measurements`."""
        if record is None:
            return self._ask("POST /v1/states/{}/estimates", fields)
        return self._ask(
            "POST /v1/states/{}/estimates/upload", fields, signals=record, channel_map=channel_map
        )

    def compare(
        self,
        record: Files | None = None,
        channel_map: File | None = None,
        **fields: Unpack[options.Comparison],
    ) -> Reply:
        """Each method's error against measured frequencies. The record is as for `estimates`."""
        if record is None:
            return self._ask("POST /v1/states/{}/comparisons", fields)
        route = "POST /v1/states/{}/comparisons/upload"
        return self._ask(route, fields, signals=record, channel_map=channel_map)

    def place_pmus(self, **fields: Unpack[options.Placement]) -> Reply:
        return self._ask("POST /v1/states/{}/pmu-placements", fields)

    def study(
        self,
        schedule: Files | None = None,
        name_map: Files | None = None,
        *,
        trip: Trip = None,
        count: int = 1,
        **fields: Unpack[options.Study],
    ) -> Study:
        """Submits a `schedule` in files or DataFrames, or `scenarios`. Follow it with `wait`.

        It is a study of responses unless `rocof` or `coefficient_sets` is given.
        """
        body: dict[str, Any] = dict(fields)
        if "coefficient_sets" not in body:
            kind = "rocof" if "rocof" in body else "response"
            body[kind] = with_trips(body.get(kind, {}), trip, count)
        elif trip is not None:
            raise TypeError("Coefficient sets take no `trip`. Give them an `event`.")
        if schedule is None:
            return Study(self._transport, self._ask("POST /v1/states/{}/studies", body).id)
        body.setdefault("decimal", "." if hasattr(schedule, "columns") else None)
        accepted = self._ask("POST /v1/states/{}/studies/upload", body, schedule=schedule, name_map=name_map)
        return Study(self._transport, accepted.id)

    def read(self) -> Reply:
        """Voltages and powers, as in `read().generators.table()`."""
        return self._transport.call("GET /v1/states/{}", self.id)

    def delete(self) -> None:
        """With its studies."""
        self._transport.call("DELETE /v1/states/{}", self.id)

    def _ask(self, route: str, fields: Mapping[str, Any], **files: Files | None) -> Reply:
        return self._transport.result(route, self.id, fields, files=files or None)


def with_trips(fields: Mapping[str, Any], trip: Trip, count: int) -> dict[str, Any]:
    trips: list[dict[str, Any]]
    if trip is None and "events" in fields:
        trips = []
    elif trip is None or (isinstance(trip, str) and trip == "largest"):
        trips = [{"kind": "largest_infeeds", "count": count}]
    elif isinstance(trip, str) and trip == "each":
        trips = [{"kind": "each_generator_trip"}]
    else:
        ids = [trip] if isinstance(trip, str | int) else trip
        trips = [{"kind": "generator_trip", "id": id} for id in ids]
    return {**fields, "events": [*trips, *fields.get("events", ())]}
