"""Schemathesis, seeded, finds no 5xx and no reply outside the spec, on any route."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.support.forked import Replica
from tests.support.programs import run
from tests.support.routes import bearer, operations, own_resources

pytestmark = pytest.mark.slow
CHECKS = [
    *("not_a_server_error", "status_code_conformance", "content_type_conformance"),
    *("response_headers_conformance", "response_schema_conformance", "ignored_auth"),
]


def operations_tested(client, folder, ids, *flags):
    config = folder / "schemathesis.toml"
    config.write_text("[parameters]\n" + "".join(f'"path.{name}" = "{ids[name]}"\n' for name in ids))
    report = run(
        *(Path(sys.executable).with_name("schemathesis"), "--no-color", "--config-file", config, "run"),
        *(client.base_url.join("/openapi.json"), "--header", "Authorization: Bearer key"),
        *("--checks", ",".join(CHECKS), "--seed", 1, "--max-examples", 10, "--generation-database", "none"),
        *("--suppress-health-check", "all", "--request-timeout", 120, *flags),
        cwd=folder,
        env=os.environ | {"no_proxy": "*"},
    )
    return int(re.search(r"Tested: (\d+)", report)[1])


def test_every_route_keeps_to_the_spec(database_url, tmp_path):
    with Replica(database_url, api_keys="tenant:key", study_workers=1) as replica:
        client = replica.ready().client
        client.headers.update(bearer("key"))
        ids, phases = own_resources(client), ("--phases", "examples,coverage,fuzzing")
        # With ids that exist, so that requests get past the 404. Deletions come last for the same reason.
        tested = operations_tested(client, tmp_path, ids, *phases, "--exclude-method", "DELETE")
        tested += operations_tested(client, tmp_path, ids, *phases, "--include-method", "DELETE")
        assert tested == len(operations(client))
        assert operations_tested(client, tmp_path, {}, "--phases", "fuzzing") == tested
