import io
import json
import zipfile

import numpy as np
import pytest

from tests.support.case_files import example, matpower_case
from tests.support.reference import shared_case
from tests.support.service import accepted, refused, serving


def upload(client, options=None, **files):
    data = None if options is None else {"options": json.dumps(options)}
    return client.post(
        "/v1/imports", files={name: ("upload", body) for name, body in files.items()}, data=data
    )


def codes(reply):
    return {warning["code"] for warning in reply["warnings"]}


def check_main_job(client, imported):
    """Returns the coefficients, once their rows sum to 1 and an estimate agrees with them."""
    path = f"/v1/states/{imported['state_id']}"
    coefficients = accepted(client.post(f"{path}/coefficients", json={}))
    matrix, sources = np.array(coefficients["buses"]["frequency"]), coefficients["sources"]
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-9)
    swings = np.random.default_rng(0).normal(0, 0.05, (len(sources), 3))
    signals = {
        unit: {"frequency_deviation_hz": row} for unit, row in zip(sources, swings.tolist(), strict=True)
    }
    estimate = accepted(client.post(f"{path}/estimates", json={"time_s": [0, 0.1, 0.2], "signals": signals}))
    np.testing.assert_allclose(estimate["buses"]["frequency_deviation_hz"], matrix @ swings, atol=1e-10)
    assert codes(estimate) >= {code for code in codes(imported) if code.startswith("assumed_")}
    return coefficients


def test_a_raw_and_dyr_pair_gives_a_network_a_state_and_a_report(client):
    files = {"case": example("ninebus.raw"), "dynamics": example("ninebus.dyr")}
    imported = accepted(upload(client, {"strict": True}, **files))
    assert imported["warnings"] == []
    assert imported["report"]["read"]["buses"] == 9
    assert check_main_job(client, imported)["sources"] == ["1-1", "2-1", "3-1"]
    assert accepted(client.get(f"/v1/states/{imported['state_id']}"))["network_id"] == imported["network_id"]
    assert accepted(upload(client, **files)) == imported


def test_wecc_240_imports_and_gives_estimates(client):
    case = shared_case("wecc240_v32/240busWECC_2018_PSS32_fixed_shunts.raw").read_bytes()
    dynamics = shared_case("wecc240_v32/240busWECC_2018_PSS.dyr").read_bytes()
    imported = accepted(upload(client, {"strict": True}, case=case, dynamics=dynamics))
    assert len(check_main_job(client, imported)["buses"]["ids"]) == 243


@pytest.mark.slow
def test_activsg_2000_imports_and_every_result_repeats_what_was_assumed(client):
    imported = accepted(upload(client, case=matpower_case("case_ACTIVSg2000")))
    assert codes(check_main_job(client, imported)) == {
        "assumed_machine_data",
        "assumed_offline_machine_data",
        "assumed_nominal_frequency",
    }


def test_a_zip_and_options_sent_as_a_file(client):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in ("ninebus.m", "machines.csv"):
            archive.writestr(name, example(name))
    options = b'{"strict": true, "nominal_frequency_hz": 50}'
    imported = accepted(client.post("/v1/imports", files={"case": packed.getvalue(), "options": options}))
    assert accepted(client.get(f"/v1/networks/{imported['network_id']}"))["nominal_frequency_hz"] == 50


def test_a_browser_form_with_no_dynamics_chosen(client):
    head = '--b\r\nContent-Disposition: form-data; name="{}"; filename="{}"\r\n\r\n'
    body = (
        head.format("case", "a.raw") + example("ninebus.raw").decode() + "\r\n" + head.format("dynamics", "")
    )
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    imported = accepted(client.post("/v1/imports", content=body + "\r\n--b--\r\n", headers=headers))
    assert "assumed_machine_data" in codes(imported)


@pytest.mark.parametrize(
    ("files", "options", "code"),
    [
        ({"case": example("ninebus.raw")[:1500]}, None, "truncated_file"),
        ({"case": example("ninebus.dyr")}, None, "unknown_format"),
        ({"case": b""}, None, "empty_file"),
        ({"case": example("ninebus.raw"), "dynamics": b""}, None, "empty_file"),
        ({"case": example("ninebus.m")}, {"strict": True}, "assumption_refused"),
        ({"case": example("ninebus.m")}, {"strct": True}, "invalid_request"),
        ({"dynamics": example("ninebus.dyr")}, None, "invalid_request"),
    ],
)
def test_a_refused_import_stores_nothing(client, files, options, code):
    before = accepted(client.get("/v1/networks"))
    assert refused(upload(client, options, **files), 422)["code"] == code
    assert accepted(client.get("/v1/networks")) == before


def test_a_case_over_the_size_limit_is_refused(sqlite_url):
    with serving(sqlite_url, max_elements=10) as client:
        assert refused(upload(client, case=example("ninebus.raw")), 413)["code"] == "too_many_elements"
