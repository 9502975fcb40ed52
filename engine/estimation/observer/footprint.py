"""The memory that the observer needs, from a request's shape alone."""

from engine.estimation.observer.fit import KNOT_STEP_S, coordinates
from engine.estimation.observer.pieces import MARGIN_S, WINDOW_S
from engine.estimation.observer.screening import SUSPECTS
from engine.limits import Limits

_BYTES_PER_REPLY_VALUE = 32  # a number, and its text in JSON


def peak_bytes(nodes: int, sources: int, sensors: int, rows: int, samples: int, duration_s: float) -> int:
    """Beside the request itself. `rows` are the buses and branch ends that are asked for."""
    window_s = min(duration_s, WINDOW_S + 2 * MARGIN_S)
    splines, in_window = int(window_s / KNOT_STEP_S) + 4, samples * window_s / max(duration_s, 1e-9)
    size = coordinates(sources, splines - 4)
    record = samples * (10 * sensors + 4 * rows + 2 * sources)
    network = 4 * sources * (3 * nodes + 6 * sensors + 3 * rows + 14 * sources)
    factor = size**2 * (4 * splines + 160) + 3 * splines * size * SUSPECTS
    window = in_window * (24 * sensors + 12 * rows + 12 * sources) + 8 * min(nodes * in_window, 1e6)
    return int(8 * (record + network + factor + window))


def check_memory(limits: Limits, needed: int) -> None:
    """The observer may take the memory of the largest reply."""
    remedy = "Ask for fewer buses and branches, send a shorter record, or use an equivalent with fewer units."
    what = f"numbers' worth of memory for the observer ({needed / 2**30:.1f} GiB)"
    limits.check("reply_values", needed // _BYTES_PER_REPLY_VALUE, what, remedy)
