"""Example cases, each `{network, state}`. The service also serves them under /examples."""

import json
from pathlib import Path
from typing import Any

from engine.service.states import create_case
from engine.service.workspace import Workspace
from schemas.network import Network
from schemas.state import State, StateCreated

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.json"))}
NINE_BUS = "wscc9_wind"


def read_example(name: str) -> dict[str, Any]:
    return json.loads(EXAMPLES[name].read_bytes())


def store_example(workspace: Workspace, name: str = NINE_BUS) -> StateCreated:
    example = read_example(name)
    return create_case(workspace, Network(**example["network"]), State(**example["state"]))
