"""Records a database of the current schema in released/, with what the service reads from it.

Run once for each new revision: python -m tests.engine.store.record_release
"""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support.reference import ROOT, reference
from tests.support.service import accepted, serving, submit, wait_until

RELEASED = Path(__file__).parent / "released"
SCENARIOS = [
    {"id": "light", "load_scale": 0.8, "generators": [{"id": "W1", "p_mw": 40}]},
    {"id": "outage", "branches": [{"id": "4-6", "in_service": False}], "loads": [{"id": "L5", "p_mw": 100}]},
    {"id": "impossible", "load_scale": 40},
]


def fill(client):
    """Stores one of everything, and returns the paths that read it."""
    case = reference("wscc9_wind")
    network = case["network"] | {"name": "Neun Knoten, 风电"}
    network["buses"].append({"id": "spare", "name": "Reserve", "area": "north"})
    network["switches"] = [{"id": "tie", "from_bus": "4", "to_bus": "spare", "in_service": False}]
    network["loads"][0]["zip_p"] = [0.4, 0.3, 0.3]
    state = submit(client, network, case["state"])
    names = {"case": "ninebus.raw", "dynamics": "ninebus.dyr"}
    files = {field: (ROOT / "examples" / "cases" / name).read_bytes() for field, name in names.items()}
    imported = accepted(client.post("/v1/imports", files=files))
    paths = ["/v1/networks", "/v1/studies"]
    for network_id, state_id in (
        (state["network_id"], state["id"]),
        (imported["network_id"], imported["state_id"]),
    ):
        accepted(client.post(f"/v1/states/{state_id}/coefficients", json={}))
        paths += [f"/v1/networks/{network_id}", f"/v1/networks/{network_id}/states", f"/v1/states/{state_id}"]
    rocof = {"buses": ["5", "8"], "events": [{"kind": "each_generator_trip"}]}
    response = rocof | {"duration_s": 1, "nadir_limit_hz": 0.5}
    for wanted in ({"rocof": rocof}, {"coefficient_sets": {"buses": ["5", "8"]}}, {"response": response}):
        created = client.post(f"/v1/states/{state['id']}/studies", json=wanted | {"scenarios": SCENARIOS})
        study = f"/v1/studies/{accepted(created)['id']}"
        wait_until(lambda study=study: accepted(client.get(study))["status"] == "completed", "the study")
        paths += [study, f"{study}/results", f"{study}/summary", f"{study}/scenarios/1"]
    return paths


def main():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "freqdiv.sqlite3")
        with serving(f"sqlite:///{file}") as client:
            replies = {path: accepted(client.get(path)) for path in fill(client)}
        with closing(sqlite3.connect(file)) as database:
            (revision,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
            statements = [statement + "\n" for statement in database.iterdump()]
    with (RELEASED / f"{revision}.sql").open("x", encoding="utf-8") as dump:
        dump.writelines(statements)
    lines = [f"{json.dumps(path)}: {json.dumps(reply)}" for path, reply in replies.items()]
    (RELEASED / f"{revision}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
