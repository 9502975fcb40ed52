"""A request that succeeds for every operation of the live spec, on a tenant's own resources."""

import json
import re
from dataclasses import dataclass

from tests.support.reference import EXAMPLES, reference
from tests.support.service import accepted, submit, wait_until

# The contents for each file field that a form requires.
FILES = {
    "case": (EXAMPLES / "cases" / "ninebus.m").read_bytes(),
    "signals": (EXAMPLES / "signals" / "ninebus.csv").read_bytes(),
    "schedule": (EXAMPLES / "schedules" / "ninebus.csv").read_bytes(),
}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@dataclass
class Operation:
    spec: dict
    method: str
    path: str

    @property
    def description(self):
        return self.spec["paths"][self.path][self.method]

    @property
    def id_names(self):
        return re.findall(r"{(\w+)}", self.path)

    def send(self, client, ids, headers=None):
        missing = set(self.id_names) - ids.keys()
        assert not missing, f"{self}: make `own_resources` create a {missing}"
        return client.request(self.method, self.path.format(**ids), headers=headers, **self._body())

    def _body(self):
        content = self.description.get("requestBody", {}).get("content", {})
        if "application/json" in content:
            examples = self._resolve(content["application/json"]["schema"]).get("examples")
            assert examples, f"{self}: give its request model an example"
            return {"json": examples[0]}
        if "multipart/form-data" in content:
            form = self._resolve(content["multipart/form-data"]["schema"])
            options = self._resolve(form["properties"]["options"])
            # Some examples of options suit other files, so they are sent only where options are needed.
            needed = {"options": json.dumps(options["examples"][0])} if "schedule" in form["required"] else {}
            return {"files": {name: FILES[name] for name in form["required"]}, "data": needed}
        assert not content, f"{self}: no request is known for {list(content)}"
        return {}

    def _resolve(self, schema):
        assert "$ref" in schema, f"{self}: the spec names no model for its body or options"
        return self.spec["components"]["schemas"][schema["$ref"].rpartition("/")[2]]

    def __str__(self):
        return f"{self.method.upper()} {self.path}"


def operations(client):
    spec = accepted(client.get("/openapi.json"))
    return [Operation(spec, method, path) for path, methods in spec["paths"].items() for method in methods]


def own_resources(client):
    """Creates one of each kind, and returns their ids by the name of their path parameter."""
    case = reference("wscc9_wind")
    state = submit(client, case["network"], case["state"])
    ids = {"network_id": state["network_id"], "state_id": state["id"], "position": 0}
    ids["topology_id"] = state["topology_id"]
    study = {"rocof": {"events": [{"kind": "generator_trip", "id": "G2"}]}, "scenarios": [{}]}
    ids["study_id"] = accepted(client.post(f"/v1/states/{state['id']}/studies", json=study))["id"]
    path = f"/v1/studies/{ids['study_id']}"
    wait_until(lambda: accepted(client.get(path))["status"] == "completed", "the study")
    return ids
