"""A user's program on the generated Python client. Arguments: URL, key and the examples folder."""

import json
import sys
import time
from pathlib import Path

from freqdiv_client.api.coefficients import get_coefficients
from freqdiv_client.api.estimates import get_estimates
from freqdiv_client.api.imports import import_case
from freqdiv_client.api.networks import create_network, get_network
from freqdiv_client.api.rocof import get_coefficient_set, get_cuts, get_rocof
from freqdiv_client.api.states import get_state
from freqdiv_client.api.studies import create_study, get_study, get_study_results, get_study_summary
from freqdiv_client.types import File

from freqdiv_client import AuthenticatedClient, models

url, key, examples = sys.argv[1:]
client = AuthenticatedClient(url, key, raise_on_unexpected_status=True, httpx_args={"trust_env": False})


def call(operation, *ids, **arguments):
    reply = operation.sync(*ids, client=client, **arguments)
    assert not isinstance(reply, models.Problem), reply
    return reply


def file(name):
    return File(Path(examples, "cases", name).read_bytes(), name)


options = models.ImportOptions(name="generated")
form = models.ImportCaseForm(file("ninebus.raw"), file("ninebus.dyr"), options=options)
imported = call(import_case, body=form)
state = imported.state_id
reply = call(get_coefficients, state, body=models.CoefficientRequest(buses=["5", "8"]))
refused = get_coefficients.sync(state, client=client, body=models.CoefficientRequest(buses=["nowhere"]))

# The other replies hold unions, nulls and dates, which the client must be able to read.
network = call(get_network, imported.network_id).to_dict()
del network["id"]
assert call(create_network, body=models.Network.from_dict(network)).id == imported.network_id
assert call(get_state, state).network_id == imported.network_id
signals = {label: {"frequency_deviation_hz": [-0.1]} for label in reply.sources}
series = call(
    get_estimates, state, body=models.EstimateRequest.from_dict({"time_s": [0], "signals": signals})
)
assert abs(series.buses.frequency_deviation_hz[0][0] + 0.1) < 1e-9
trips = {"events": [{"kind": "each_generator_trip"}]}
assert len(call(get_rocof, state, body=models.RocofRequest.from_dict(trips)).results) == len(reply.sources)
assert call(get_cuts, state, body=models.CutsRequest.from_dict(trips)).results
assert call(get_coefficient_set, state, body=models.CoefficientSetRequest()).entries.value
study = call(create_study, state, body=models.StudyRequest.from_dict({"rocof": trips, "scenarios": [{}]}))
while call(get_study, study.id).status in ("queued", "running"):
    time.sleep(0.1)
assert call(get_study_results, study.id).items[0].id == call(get_study_summary, study.id).worst_rocof.id

client.get_httpx_client().close()
print(json.dumps({"state_id": state, "frequency": reply.buses.frequency, "fault": refused.errors[0].id}))
