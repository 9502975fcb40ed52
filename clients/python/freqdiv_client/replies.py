"""Replies as nested fields whose arrays are labelled pandas objects."""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

# The list that labels a matrix's further axes, by the matrix's name. Any other matrix runs over `time_s`.
AXES = {
    **dict.fromkeys(("frequency", "amplitude", "pll_rocof", "transfer_real", "transfer_imag"), ("sources",)),
    **dict.fromkeys(("transfer_magnitude", "amplitude_ratio", "angle_cosine", "angle_sine"), ("sources",)),
    **dict.fromkeys(("commitment", "headroom", "commitment_hz_s", "inertia_hz_s_per_mws"), ("generators",)),
    "contributions_hz": ("sources", "time_s"),
    "error_index_mhz": ("methods",),
    "estimated_deviation_hz": ("methods", "time_s"),
    "rocof_hz_s": ("events",),
}
# Vectors that do not run over the `ids` beside them.
VECTOR_AXES = {"median_error_index_mhz": "methods", "improvement_percent": "methods"}
_LABELS = ("ids", "ends", "time_s")


class Reply(Mapping[str, Any]):
    """The fields of the API's reply, as attributes or keys.

    A vector is a Series and a matrix a DataFrame, with a row for each bus, branch end or generator. An
    optional field without a value is absent: use `get`.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.__dict__.update(fields)

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"no field '{name}' among {', '.join(self)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self.items() if name not in ("ids", "ends")}
        return "\n".join(
            f"{name}:" + ("\n" + text if "\n" in text else " " + text).replace("\n", "\n  ")
            for name, text in shown.items()
        )

    def table(self, of: str = "buses") -> pd.DataFrame:
        """A row for each of the `buses` or `branches`, and for each event if there are any."""
        if "results" in self:
            tables = [result[of].table() for result in self.results]
            names = [event_name(result.event) for result in self.results]
            return pd.concat(tables, keys=names, names=["event"]) if tables else pd.DataFrame()
        if "entries" in self:
            return pd.DataFrame(dict(self.entries))
        if isinstance(part := self.get(of), Reply | Rows):
            return part.table()
        columns = {name: value for name, value in _flat(self) if isinstance(value, pd.Series)}
        if "error_index_mhz" in self or not columns:
            return next((each for each in self.values() if isinstance(each, pd.DataFrame)), pd.DataFrame())
        return pd.DataFrame(columns)


class Rows(list[Reply]):
    """A list of objects, such as a reply's `results`."""

    def table(self) -> pd.DataFrame:
        """A row for each, with its single values under dotted names."""
        return pd.DataFrame([{name: v for name, v in _flat(each) if np.isscalar(v)} for each in self])

    def __repr__(self) -> str:
        return self.table().to_string(max_rows=20) if self else "[]"


def event_name(event: Mapping[str, Any]) -> str:
    """As in `generator_trip G1`."""
    if event["kind"] != "load_step":
        return f"{event['kind']} {event['id']}"
    reactive = f" {event['q_mvar']:g} Mvar" if event.get("q_mvar") else ""
    return f"load_step {event['bus']} {event['p_mw']:g} MW{reactive}"


def _flat(reply: Reply, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in reply.items():
        yield from _flat(value, f"{prefix}{name}.") if isinstance(value, Reply) else [(prefix + name, value)]


def from_json(content: bytes) -> Reply:
    return _labelled(json.loads(content), "", {})


def from_npz(content: bytes) -> Reply:
    root: dict[str, Any] = {}
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        for key, array in archive.items():
            *path, last = map(unquote, key.split("."))
            place = root
            for name in path:
                place = place.setdefault(name, {})
            place[last] = array if array.ndim and array.dtype.kind != "U" else array.tolist()
    return _labelled(_with_lists(root, ""), "", {})


def _with_lists(node: Any, name: str) -> Any:
    if not isinstance(node, dict):
        return node
    if name == "warnings":
        notices = zip(node["code"], node["message"], node["ids"], strict=True)
        return [{"code": code, "message": text, "ids": json.loads(ids)} for code, text, ids in notices]
    fields = {key: _with_lists(value, key) for key, value in node.items()}
    return list(fields.values()) if "0" in fields else fields


def _labelled(node: Any, name: str, axes: Mapping[str, pd.Index]) -> Any:
    """`axes` are the labels that the enclosing objects gave."""
    if isinstance(node, dict):
        axes = {**axes, **dict(_axes(node))}
        return Reply({key: _labelled(value, key, axes) for key, value in node.items()})
    if isinstance(node, list) and all(isinstance(each, dict) for each in node):
        return Rows(_labelled(each, name, axes) for each in node)
    if not isinstance(node, np.ndarray) or name in _LABELS:
        return node
    if node.ndim == 1:
        index = axes.get(VECTOR_AXES.get(name) or ("ids" if "ids" in axes else "time_s"))
        return pd.Series(node, index, name=name)
    further = [axes[each] for each in AXES.get(name, ("time_s",))]
    columns = further[0] if len(further) == 1 else pd.MultiIndex.from_product(further)
    return pd.DataFrame(node.reshape(len(axes["ids"]), len(columns)), axes["ids"], columns)


def _axes(node: Mapping[str, Any]) -> Iterator[tuple[str, pd.Index]]:
    if "ends" in node:
        yield "ids", pd.MultiIndex.from_arrays([node["ids"], node["ends"]], names=["id", "end"])
    elif "ids" in node:
        yield "ids", pd.Index(node["ids"], name="id")
    for name in ("sources", "methods", "time_s"):
        if isinstance(node.get(name), list | np.ndarray):
            yield name, pd.Index(node[name], name=name if name == "time_s" else name.removesuffix("s"))
    if "error_ratio" in node:
        yield "ids", pd.Index(node["buses"], name="id")
    if isinstance(node.get("generators"), dict) and "ids" in node["generators"]:
        yield "generators", pd.Index(node["generators"]["ids"], name="generator")
    if "events" in node and isinstance(node.get("buses"), dict):
        yield "events", pd.Index([event_name(each["event"]) for each in node["events"]], name="event")
