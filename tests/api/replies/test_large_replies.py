"""Replies that are sent in parts. Pydantic, NumPy and `zipfile` are the readers."""

import gzip
import io
import json
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from api.replies import archive
from api.replies.encoder import WHOLE_BYTES
from api.replies.json import to_json
from api.replies.npz import to_npz
from schemas.arrays import Matrix
from schemas.base import Model
from tests.support.service import serving, submit_reference


class Part(Model):
    name: str
    values: Matrix
    absent: int | None = None


class Empty(Model):
    absent: int | None = None


class Whole(Model):
    parts: list[Part]
    empty: Empty = Empty()


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (45_000,), (700, 70), (2, 30_000), (2, 3, 9_000)])
def test_arrays_of_any_shape_and_layout_are_encoded_whole(shape):
    values = np.random.default_rng(0).normal(size=shape[::-1]).T
    values[values > 2] = np.nan
    reply = Whole(parts=[Part(name='é"', values=values)] * 2)
    assert json.loads(b"".join(to_json(reply))) == reply.model_dump(mode="json", exclude_none=True)
    assert_array_equal(np.load(io.BytesIO(b"".join(to_npz(reply))))["parts.1.values"], values, strict=True)


def test_a_long_list_of_models_is_encoded_whole():
    reply = Whole(parts=[Part(name=str(k), values=[[k]]) for k in range(300)])
    assert json.loads(b"".join(to_json(reply))) == reply.model_dump(mode="json", exclude_none=True)


@pytest.mark.parametrize("limit", ["_LARGEST_PLAIN_SIZE", "_LARGEST_PLAIN_COUNT"])
def test_an_archive_beyond_the_plain_format_is_zip64(monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 2)
    members = {"é": b"x", "b": b"12345", "c": b""}
    packed = b"".join(archive.zip_parts((name, [data[:2], data[2:]]) for name, data in members.items()))
    assert b"PK\6\6" in packed
    with zipfile.ZipFile(io.BytesIO(packed)) as read:
        assert {name: read.read(name) for name in read.namelist()} == members


def test_a_large_request_and_its_reply_arrive_whole(sqlite_url):
    """A deviation that all sources share is that of every bus."""
    common = np.random.default_rng(1).normal(0, 0.1, 60_000).round(6)
    signals = {label: {"frequency_deviation_hz": common.tolist()} for label in ("G1", "G2", "W1")}
    body = json.dumps({"time_s": list(range(len(common))), "signals": signals}).encode()
    with serving(sqlite_url) as client:
        path = f"{submit_reference(client)}/estimates"
        as_npz = client.post(
            f"{path}?format=npz", content=gzip.compress(body, 1), headers={"Content-Encoding": "gzip"}
        )
        as_json = client.post(path, content=iter([body[:999], body[999:]]))
    assert int(as_npz.headers["content-length"]) == len(as_npz.content) > WHOLE_BYTES
    assert as_json.headers["transfer-encoding"] == "chunked"
    series = np.load(io.BytesIO(as_npz.content))["buses.frequency_deviation_hz"]
    assert series.shape == (10, len(common))
    assert np.abs(series - common).max() < 1e-10
    assert_array_equal(as_json.json()["buses"]["frequency_deviation_hz"], series)
