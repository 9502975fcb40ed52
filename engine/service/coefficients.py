"""The coefficients of a stored state, through the cache: D per topology, A per state."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from engine.arrays import Complexes, Indices, Reals
from engine.divider.extended import is_complex_linear
from engine.divider.paper import coefficients_of, determinants, reciprocal, transfer_rows
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.grid.rows import undefined_notices
from engine.grid.selection import select
from engine.service.cached_rows import CachedMatrix, Source
from engine.service.states import load_state
from engine.service.workspace import Workspace
from engine.store.cache import Owner
from schemas.coefficients import BranchCoefficients, BusCoefficients, CoefficientReply, CoefficientRequest
from schemas.problems import Notice

Outcome = Literal["hit", "miss", "unused"]
_EXTRA_MATRICES = {"transfer": 2, "determinants": 4}
_D_IS_NOT_ALL = Notice(
    code="transfer_of_impedance_model",
    message="D and the determinants take loads as impedances and converters as sources. `frequency` also "
    "holds the response of voltage-dependent loads or following converters, so it is not their product.",
)


@dataclass
class CacheReport:
    coefficients: Outcome = "unused"
    transfer: Outcome = "unused"
    source: Source = "computed"  # of the coefficients


def get_coefficients(
    workspace: Workspace, state_id: str, request: CoefficientRequest
) -> tuple[CoefficientReply, CacheReport]:
    state = load_state(workspace, state_id)
    if request.include and request.method != "extended":
        message = f"The {request.method} divider has no D."
        remedy = "Leave out `include`, or use the extended method."
        raise InvalidInput.of("not_applicable", message, remedy, field="include")
    selected = select(state.grid, request, request.method)
    lookup = _Lookup(workspace, state, request)
    count = len(lookup.names) + sum(_EXTRA_MATRICES[name] for name in set(request.include))
    workspace.limits.check_reply(len(selected.rows), count * len(state.source_ids))

    matrices = lookup.coefficients(selected.rows) | lookup.extras(selected.rows)
    undefined = selected.rows[np.isnan(matrices["frequency"][:, :1]).all(axis=1)]
    warnings = [*state.notices, *(undefined_notices(state.point, undefined) if len(undefined) else ())]
    if request.include and not lookup.follows_from_transfer:
        warnings.append(_D_IS_NOT_ALL)
    reply = CoefficientReply(
        sources=state.source_ids,
        buses=BusCoefficients(ids=selected.bus_ids, **{k: selected.of_buses(v) for k, v in matrices.items()}),
        branches=BranchCoefficients(
            ids=selected.branch_ids,
            ends=selected.branch_ends,
            **{name: selected.of_branches(values) for name, values in matrices.items()},
        ),
        warnings=warnings,
    )
    return reply, lookup.report


class _Lookup:
    def __init__(self, workspace: Workspace, state: PreparedState, request: CoefficientRequest) -> None:
        self._workspace, self._state, self._request = workspace, state, request
        grid, extended = state.grid, request.method == "extended"
        self._height = len(grid.buses) + 2 * len(grid.branches.labels) * extended
        self.names = ["frequency", "amplitude"] + ["pll_rocof"] * (request.method == "amended")
        self.report = CacheReport()

    @property
    def follows_from_transfer(self) -> bool:
        request = self._request
        return request.method == "extended" and is_complex_linear(
            self._state.point, request.converters == "follow"
        )

    def coefficients(self, rows: Indices) -> dict[str, Any]:
        state, request = self._state, self._request
        name = f"A {request.method} {request.converters} {request.normalize}"
        owner = Owner(self._workspace.tenant, state.network_id, state.state_id)
        shape = self._height, len(self.names) * len(state.source_ids)
        cached = CachedMatrix(self._workspace, state, owner, name, shape, self._compute)
        if not cached.caches(rows):
            self.report.coefficients = "miss"
            found = state.divider(request).coefficients(rows)
            return {name: getattr(found, name) for name in self.names}
        values, self.report.source = cached.rows(rows)
        self.report.coefficients = "miss" if self.report.source == "computed" else "hit"
        return dict(zip(self.names, np.hsplit(values, len(self.names)), strict=True))

    def extras(self, rows: Indices) -> dict[str, Any]:
        include = self._request.include
        extras: dict[str, Reals] = {}
        if not include:
            return {}
        transfer = self._transfer(rows)
        if "determinants" in include:
            extras |= vars(determinants(self._state.point, rows, transfer))
        if "transfer" in include:
            extras |= {"transfer_real": transfer.real, "transfer_imag": transfer.imag}
        unreached = ~transfer.any(axis=1, keepdims=True)
        return {name: np.where(unreached, np.nan, values) for name, values in extras.items()}

    def _compute(self, rows: Indices) -> Reals:
        point = self._state.point
        if self.follows_from_transfer:
            transfer = self._transfer(rows)
            found = coefficients_of(point, transfer * reciprocal(point, rows, transfer))
        else:
            found = self._state.divider(self._request).coefficients(rows)
        return np.hstack([getattr(found, name) for name in self.names])

    def _transfer(self, rows: Indices) -> Complexes:
        state = self._state

        def compute(missing: Indices) -> Reals:
            return np.ascontiguousarray(transfer_rows(state.point, state.factor, missing)).view(float)

        owner = Owner(self._workspace.tenant, state.network_id)
        shape = self._height, 2 * len(state.source_ids)
        cached = CachedMatrix(self._workspace, state, owner, f"D {state.topology_id}", shape, compute)
        values, source = cached.rows(rows)
        self.report.transfer = "miss" if source == "computed" or self.report.transfer == "miss" else "hit"
        return values.view(complex)
