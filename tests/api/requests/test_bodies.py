"""Request bodies as programs really send them."""

import io

import numpy as np
import pytest

from tests.support.service import accepted, refused, submit_reference

NPZ = {"Content-Type": "application/x-npz"}


@pytest.fixture
def path(client):
    return f"{submit_reference(client)}/coefficients"


def archive(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content_type", ["application/json; charset=utf-8", "application/x-www-form-urlencoded"]
)
def test_json_as_curl_and_windows_send_it(client, path, encoding, content_type):
    body = '{"buses": ["7"]}'.encode(encoding)
    assert accepted(client.post(path, content=body, headers={"Content-Type": content_type}))["buses"][
        "ids"
    ] == ["7"]


def test_no_body_means_the_defaults(client, path):
    assert accepted(client.post(path)) == accepted(client.post(path, json={}))


def test_broken_json_is_refused_with_its_line(client, path):
    problem = refused(client.post(path, content='{\n"buses": ["7",,]\n}'), 400)
    assert (problem["code"], problem["errors"][0]["line"]) == ("malformed_json", 2)


@pytest.mark.parametrize("body", ["[]", "null", '"all"', "3"])
def test_json_that_is_no_object_is_refused(client, path, body):
    assert refused(client.post(path, content=body), 422)["code"] == "invalid_request"


def test_an_unknown_field_is_refused_by_name(client, path):
    (fault,) = refused(client.post(path, json={"busses": ["7"]}), 422)["errors"]
    assert (fault["code"], fault["field"]) == ("unknown_field", "busses")


def test_another_media_type_is_refused(client, path):
    refused(client.post(path, content="a,b", headers={"Content-Type": "text/csv"}), 415)


def test_signals_as_npz_give_the_result_of_json(client):
    path, time_s = f"{submit_reference(client)}/estimates", np.arange(5) / 10
    signals = {label: -0.1 * k * time_s for k, label in enumerate(["G1", "G2", "W1"])}
    as_json = {label: {"frequency_deviation_hz": values.tolist()} for label, values in signals.items()}
    expected = accepted(
        client.post(path, json={"buses": ["7"], "time_s": time_s.tolist(), "signals": as_json})
    )
    arrays = {f"signals.{label}.frequency_deviation_hz": values for label, values in signals.items()}
    body = archive(buses=["7"], method="extended", time_s=time_s, **arrays)
    assert accepted(client.post(path, content=body, headers=NPZ)) == expected


@pytest.mark.parametrize(
    "body", [b"not an archive", archive(buses=np.array([{"pickled": 1}]))], ids=["text", "pickle"]
)
def test_what_is_no_plain_npz_is_refused(client, path, body):
    assert refused(client.post(path, content=body, headers=NPZ), 400)["code"] == "malformed_npz"
