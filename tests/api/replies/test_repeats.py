"""Replies kept in memory, and requests too large for the database's cache."""

import numpy as np
from sqlalchemy import func, select

from engine.service import cached_rows
from engine.store.tables import cache_blocks
from tests.support.service import accepted, refused, serving, submit_reference


def test_a_repeated_request_gets_the_same_reply_without_the_engine(sqlite_url, monkeypatch):
    asked = [
        {"json": {"buses": ["4"]}},
        {"json": {"buses": ["5"]}},
        {"json": {"buses": ["4"]}, "params": {"format": "npz"}},
        {"json": {"buses": ["4"]}, "headers": {"Accept": "text/csv"}},
    ]
    with serving(sqlite_url) as client:
        path = f"{submit_reference(client)}/coefficients"
        first = [client.post(path, **each) for each in asked]
        monkeypatch.delattr("engine.service.coefficients.get_coefficients")
        again = [client.post(path, **each) for each in asked]
    assert len({reply.content for reply in first}) == len(asked)
    for before, after in zip(first, again, strict=True):
        assert (after.content, after.headers["x-cache"]) == (before.content, "hit")
        for name in ("content-type", "content-length", "content-disposition", "vary"):
            assert after.headers.get(name) == before.headers.get(name)


def test_a_kept_reply_goes_with_its_state_and_to_its_tenant_only(database_url):
    with (
        serving(database_url, api_keys="a:key-of-a,b:key-of-b") as client,
        serving(database_url, api_keys="a:key-of-a") as replica,
    ):
        client.headers["Authorization"] = replica.headers["Authorization"] = "Bearer key-of-a"
        state = submit_reference(client)
        accepted(client.post(f"{state}/coefficients"))
        refused(client.post(f"{state}/coefficients", headers={"Authorization": "Bearer key-of-b"}), 404)
        assert replica.delete(state).is_success
        refused(client.post(f"{state}/coefficients"), 404)


def test_rows_too_many_for_the_database_are_computed_to_the_same_values(sqlite_url, monkeypatch):
    request = {"buses": "all", "branches": "all", "include": ["transfer"]}
    with serving(sqlite_url, memory_bytes=0) as client:
        path = f"{submit_reference(client, 'ieee39_converters')}/coefficients"
        with monkeypatch.context() as patch:
            patch.setattr(cached_rows, "_SQLITE_BYTES_PER_BUS", 0)
            patch.setattr(cached_rows, "_ALWAYS_CACHED_BYTES", 1_000)
            computed = accepted(client.post(path, json=request))
        with client.app.state.workspace.database.reading() as connection:
            assert connection.scalar(select(func.count()).select_from(cache_blocks)) == 0
        cached = accepted(client.post(path, json=request))
    for rows in ("buses", "branches"):
        for name in ("frequency", "amplitude", "transfer_real"):
            found, expected = (np.array(reply[rows][name], dtype=float) for reply in (computed, cached))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_the_metrics_count_the_lookups_of_first_and_of_kept_replies(sqlite_url):
    with serving(sqlite_url) as client:
        path = f"{submit_reference(client)}/coefficients"
        for _ in range(3):
            accepted(client.post(path, json={"buses": ["7"]}))
        lines = client.get("/metrics").text.splitlines()
    assert sorted(line for line in lines if line.startswith("freqdiv_cache_lookups_total")) == [
        'freqdiv_cache_lookups_total{matrix="coefficients",outcome="hit"} 2.0',
        'freqdiv_cache_lookups_total{matrix="coefficients",outcome="miss"} 1.0',
        'freqdiv_cache_lookups_total{matrix="transfer",outcome="miss"} 1.0',
        'freqdiv_cache_lookups_total{matrix="transfer",outcome="unused"} 2.0',
    ]
