"""Equations 23-25 of arXiv:2507.15362. The network was fitted to them, so this shows consistency only."""

import pytest
from numpy.testing import assert_allclose

from tests.support.reference import reference
from tests.support.service import accepted, submit


@pytest.mark.parametrize(
    ("table", "state", "rows"),
    [("bus", "state", "buses"), ("bus_low_wind", "state_low_wind", "buses"), ("branch", "state", "branches")],
)
def test_printed_tables(client, table, state, rows):
    case = reference("wscc9_wind")
    published = case["published"]
    request = {
        "buses": published["buses"],
        "branches": [{"id": label, "end": "from"} for label in published["branches_from"]],
        "include": ["determinants"],
    }
    state_id = submit(client, case["network"], case[state])["id"]
    reply = accepted(client.post(f"/v1/states/{state_id}/coefficients", json=request))
    assert reply["sources"] == published["sources"]
    ours = reply[rows] | {"converter_sine": [row[-1] for row in reply[rows]["angle_sine"]]}
    for name, printed in published[table].items():
        assert_allclose(ours[name], printed, rtol=0, atol=0.01 if name == "frequency" else 0.03, err_msg=name)
