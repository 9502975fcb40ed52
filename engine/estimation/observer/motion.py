"""What is assumed of the sources' motion, linearised at given source phasors.

A machine's EMF has an angle δ and a relative amplitude a. A converter's current turns with its terminal, and
has two parts of its own. With z for all of these, and p an unknown power that decays over τ:

    M (δ̈ + d δ̇) + (∂P/∂z) z = p,    ṗ + p/τ = white noise

Amplitudes and converters' parts are white noise through a low-pass filter of the third order.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Indices, Reals
from engine.estimation.observer.response import Response
from engine.grid.point import OperatingPoint
from engine.grid.state import energised
from schemas.problems import Notice, name_some

_DECAY_S, _DAMPING_PER_S = 3.0, 0.3
_FILTER = np.polymul([1 / 9, 1], [1, 4.2, 9])[::-1]  # by order; corners at 3 and 9 rad/s
# The levels from which the fit starts, and then learns: of a unit's size, and of the filter's input.
_POWER, _DRIVE = 0.005, 0.012
_SPREADS = np.array([[0.03, 0.005], [0.1, 0.02], [1.0, 0.2]])  # by order: of angles, and of the others
_CONVERTER_PART = 3.0  # of its size, for each unit of a machine's relative amplitude
_ASSUMED_INERTIA_S, _INERTIA_RANGE_S = 4.0, (0.1, 1e3)


@dataclass(frozen=True, eq=False)
class Equations:
    """Σ_d operator[d] z⁽ᵈ⁾ is white noise of this intensity in each row."""

    operator: dict[int, Reals]
    intensity: Reals


@dataclass(frozen=True, eq=False)
class Motion:
    moves: Complexes  # [source, coordinate]: Δs = moves @ z
    turn: Reals  # the z that turns every source by one radian
    equations: list[Equations]
    spreads: Reals  # [order, coordinate]: of z and its first two derivatives, where nothing else is known
    omitted: list[tuple[Complexes, Indices]]  # moves left out, and the kept coordinates most like them


def inertia_notices(point: OperatingPoint) -> list[Notice]:
    units = point.grid.generators
    ids = units.labels.at(energised(point.topology, "generators") & np.isnan(units.inertia_mws))
    message = f"{name_some(ids)} have no inertia_s, so the observer assumes {_ASSUMED_INERTIA_S:g} s."
    return [Notice(code="assumed_inertia", message=message, ids=ids)] if ids else []


def linearise(response: Response, sources: Complexes, most: int, seen: Complexes) -> Motion:
    """With at most `most` coordinates: the slowest swings, and the other moves that `seen` shows best.

    `seen` holds the slopes of the measured phasors, over their noise.
    """
    machines = np.flatnonzero(response.is_machine)
    count, moves, mass = len(machines), _moves(response, sources), _mass(response)
    current = response.outputs.value + response.outputs.along(sources - response.sources.value)
    power = moves * current.conj()[:, None] + sources[:, None] * response.outputs.along(moves).conj()
    stiffness = power.real[machines] / mass[:, None]
    intensity = (_POWER * response.size[machines] / mass) ** 2 * 2 / _DECAY_S
    turn, omitted = (np.arange(moves.shape[1]) < count).astype(float), []

    spreads = np.repeat(_SPREADS, [count, len(turn) - count], axis=1)

    if moves.shape[1] > most:
        share = np.sqrt(mass / mass.sum())
        symmetric = share[:, None] * stiffness[:, :count] / share
        # The common turn comes first exactly, though losses make the stiffness lopsided.
        rest = np.linalg.qr(share[:, None], mode="complete")[0][:, 1:]
        modes = np.column_stack([share, rest @ np.linalg.eigh(rest.T @ (symmetric + symmetric.T) @ rest)[1]])
        shown = seen @ np.vstack([moves.real, moves.imag])[:, count:]
        others = np.linalg.eigh((shown.conj().T @ shown).real)[1][:, ::-1]
        swings = min(count, most // 2)
        kept = min(len(others), most - swings)
        angles, project = modes / share[:, None], modes[:, :swings].T * share
        omitted = [
            (moves[:, :count] @ angles[:, swings:], np.arange(swings // 2, swings)),
            (moves[:, count:] @ others[:, kept:], swings + np.arange(kept // 2, kept)),
        ]
        basis = np.zeros((len(turn), swings + kept))
        basis[:count, :swings], basis[count:, swings:] = angles[:, :swings], others[:, :kept]
        moves, stiffness, intensity = moves @ basis, project @ stiffness @ basis, project**2 @ intensity
        spreads = np.repeat(_SPREADS, [swings, kept], axis=1)
        spreads[:, 1:swings] *= np.linalg.norm(project[1:], axis=1)
        count, turn = swings, np.eye(swings + kept)[0]

    angle, other = np.split(np.eye(len(turn)), [count])
    swing = {
        0: stiffness / _DECAY_S,
        1: stiffness + angle * _DAMPING_PER_S / _DECAY_S,
        2: angle * (_DAMPING_PER_S + 1 / _DECAY_S),
        3: angle,
    }
    smooth = {order: other * factor for order, factor in enumerate(_FILTER)}
    equations = [Equations(swing, intensity), Equations(smooth, np.full(len(other), _DRIVE**2))]
    return Motion(moves, turn, equations, spreads, omitted)


def _mass(response: Response) -> Reals:
    """2 H S / ω₀ of each machine, pu."""
    grid, units = response.point.grid, response.units[response.is_machine]
    size = response.size[response.is_machine]
    seconds = grid.generators.inertia_mws[units] / grid.base_mva / size
    seconds = np.clip(np.nan_to_num(seconds, nan=_ASSUMED_INERTIA_S), *_INERTIA_RANGE_S)
    return seconds * size / (np.pi * grid.nominal_frequency_hz)


def _moves(response: Response, sources: Complexes) -> Complexes:
    """[source, coordinate]: the machines' angles, then everything else."""
    is_machine, terminals = response.is_machine, response.terminals
    terminal = terminals.value + terminals.along(sources - response.sources.value)
    own = np.diag(
        np.where(is_machine, sources, _CONVERTER_PART * response.size * terminal / np.abs(terminal))
    )
    moves = np.hstack([1j * own[:, is_machine], own, 1j * own[:, ~is_machine]])
    # A converter adds j s Δθ, where its terminal's Δθ depends on all of Δs in turn.
    following = np.diag(1j * sources)[:, ~is_machine]
    loop, direct = ((terminals.along(x) / terminal[:, None]).imag[~is_machine] for x in (following, moves))
    return moves + following @ np.linalg.solve(np.eye(len(loop)) - loop, direct)
