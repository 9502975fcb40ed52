"""The default limits refuse what is over them within a memory cap, and let a 100,000-bus case pass."""

import sys

import numpy as np
import pytest

from tests.support import large_input
from tests.support.forked import Replica
from tests.support.service import accepted, new_database, submit, submit_reference

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")]


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("limits")) as url, Replica(url) as replica:
        state = submit_reference(replica.ready().client)
        large_input.cap_memory(replica.process.pid)
        yield replica.client, large_input.over_limit(state)


@pytest.mark.parametrize("name", large_input.over_limit(""))
def test_input_over_a_limit_is_refused_by_its_name(capped, name):
    client, cases = capped
    path, request, setting = cases[name]
    assert f"FREQDIV_MAX_{setting}" in large_input.refusal(client, path, request())
    accepted(client.get("/readyz"))


def test_100_000_buses_pass(sqlite_url):
    with Replica(sqlite_url) as replica:
        state = submit(replica.ready().client, *large_input.mesh_case(100_000))
        reply = accepted(
            replica.client.post(f"/v1/states/{state['id']}/coefficients", json={"buses": [5, 99]})
        )
    np.testing.assert_allclose(np.sum(reply["buses"]["frequency"], axis=1), [1, 1])
