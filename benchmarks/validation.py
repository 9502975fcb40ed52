"""Regenerates the figures of docs/validation.md. With `--example`, writes the records in examples/signals."""

import sys
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import andes
import numpy as np
from support import print_table
from validation_andes import STEP, Run, simulate
from validation_observer import print_emt, print_few_pmus, write_pmu_example

from api.examples import NINE_BUS, read_example
from engine.arrays import Reals
from engine.divider.prepared import PreparedState
from engine.dynamics.catalogue import layout_of
from engine.estimation.comparison import METHODS, compare
from engine.formats.cases import import_case
from engine.limits import Limits
from engine.service.estimates import compare_file
from schemas.comparison import ComparisonFileOptions, ComparisonRequest
from schemas.imports import ImportOptions
from tests.support.records import REFERENCE_CASES, reference_comparison
from tests.support.reference import ROOT, prepare, reference

INERTIA_SCALES = (0.5, 1.0, 2.0)
PLL_BANDWIDTHS_HZ = (2.0, 5.0, 10.0)
# Standard deviations of white noise on each frame. They are assumed, not taken from a device.
ANGLE_NOISE_DEG, MAGNITUDE_NOISE, FREQUENCY_NOISE_HZ = 0.01, 2e-4, 1e-3
WITH_BRANCHES = [name for name, options in METHODS.items() if options.method == "extended"]
HEADER = [f"`{name}`" for name in METHODS]


def terminal_signals(run: Run, noise: float = 0.0) -> dict[str, Any]:
    """A PMU's phasors at each generator, the rotor speeds and the PLL's frequency."""
    random = np.random.default_rng(0)

    def jitter(size: float) -> Reals:
        return noise * size * random.standard_normal(len(run.time_s))

    signals = {}
    for unit in read_example(NINE_BUS)["network"]["generators"]:
        signal = signals[unit["id"]] = {}
        for name, phasor in (("voltage", run.voltage[unit["bus"]]), ("current", run.current[unit["id"]])):
            signal[f"{name}_pu"] = np.abs(phasor) * (1 + jitter(MAGNITUDE_NOISE))
            signal[f"{name}_angle_deg"] = np.degrees(np.angle(phasor)) + jitter(ANGLE_NOISE_DEG)
    for label, speed in run.speed_deviation_pu.items():
        signals[label]["speed_deviation_pu"] = speed + jitter(FREQUENCY_NOISE_HZ / 60)
    signals["W1"]["pll_frequency_deviation_hz"] = run.pll_deviation_hz + jitter(FREQUENCY_NOISE_HZ)
    return signals


def source_signals(run: Run) -> dict[str, Any]:
    """The simulator's own EMFs and converter current, with the rotor speeds and the PLL's frequency."""
    signals = {label: dict(signal) for label, signal in run.source.items()}
    for label, speed in run.speed_deviation_pu.items():
        signals[label]["speed_deviation_pu"] = speed
    signals["W1"]["pll_frequency_deviation_hz"] = run.pll_deviation_hz
    return signals


def reference_of(run: Run) -> dict[str, Any]:
    return {
        kind: [{"id": label, "frequency_deviation_hz": series} for label, series in truth.items()]
        for kind, truth in (("buses", run.bus_deviation_hz), ("branches", run.branch_deviation_hz))
    }


def errors(
    run: Run,
    signals: dict[str, Any],
    reactance_scales: tuple[float, float] = (1, 1),
    events: Sequence[Any] = (STEP,),
    **options: Any,
) -> tuple[Reals, Reals]:
    """Error indices in mHz, [location, method], of the buses and of the branches."""
    example = read_example(NINE_BUS)
    network = example["network"]
    machines = zip(network["generators"][:2], reactance_scales, strict=True)
    units = [*(unit | {"x_pu": unit["x_pu"] * scale} for unit, scale in machines), *network["generators"][2:]]
    measured = reference_of(run)
    request = ComparisonRequest(
        time_s=run.time_s, signals=signals, measured=measured, methods=list(METHODS), events=events, **options
    )
    reply = compare(prepare(network | {"generators": units}, example["state"]), request, Limits())
    return reply.buses.error_index_mhz, reply.branches.error_index_mhz[:, -len(WITH_BRANCHES) :]


def figures(values: Iterable[float]) -> list[str]:
    return [
        "< 1e-6" if value < 1e-6 else f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in values
    ]


def medians(results: Iterable[tuple[Reals, Reals]], part: int = 0) -> Reals:
    """Over every location of every run."""
    return np.median(np.vstack([result[part] for result in results]), axis=0)


def print_references() -> None:
    columns = []
    for name in REFERENCE_CASES:
        case = reference(name)
        request = ComparisonRequest(**reference_comparison(case))
        reply = compare(prepare(case["network"], case["state"]), request, Limits())
        columns.append(
            figures([*reply.buses.median_error_index_mhz, *reply.branches.median_error_index_mhz[-2:]])
        )
    labels = [*HEADER, *(f"{label}, branches" for label in HEADER[-2:])]
    header = ["method", *(f"`{name}`" for name in REFERENCE_CASES)]
    print_table("Recorded simulations: median error, mHz", header, zip(labels, *columns, strict=True))


def print_psse() -> None:
    folder = ROOT.parent / "shared" / "cases" / "psid_multigen"
    if not folder.exists():
        print("\nThe PSS/E table needs the public case ../shared/cases/psid_multigen.")
        return
    names = "FourBusMulti.raw", "FourBus_multigen.dyr", "line_trip_results.csv"
    raw, dyr, channels = ((folder / name).read_bytes() for name in names)
    prepared = PreparedState(import_case(raw, dyr, None, ImportOptions(), Limits(), layout_of).point)
    trip = {"kind": "branch_trip", "id": "101-103-1", "time_s": 1}
    reply = compare_file(
        prepared, channels, ComparisonFileOptions(events=[trip], start_s=1.1, end_s=11), Limits()
    )
    rows = [[label, *figures(row)] for label, row in zip(HEADER, reply.buses.error_index_mhz.T, strict=True)]
    print_table("PSS/E: error at each bus, mHz", ["method", *reply.buses.ids], rows)


def print_nine_bus() -> None:
    runs = {setting: simulate(*setting) for setting in product(INERTIA_SCALES, PLL_BANDWIDTHS_HZ)}
    clean = {setting: errors(run, terminal_signals(run)) for setting, run in runs.items()}
    rows = [[f"× {h:g}", f"{pll:g} Hz", *figures(medians([found]))] for (h, pll), found in clean.items()]
    overall = medians(clean.values())
    rows.append(["all", "all", *figures(overall)])
    rows.append(["improvement", "", *(f"{100 * (1 - value / overall[0]):.2f} %" for value in overall)])
    classical = simulate(classical=True)
    rows.append(
        ["× 1, classical", "5 Hz", *figures(medians([errors(classical, terminal_signals(classical))]))]
    )
    print_table("9-bus system: median bus error, mHz", ["inertia", "PLL", *HEADER], rows)

    def noisy(run: Run) -> dict[str, Any]:
        return terminal_signals(run, noise=1.0)

    wrong_x = {"reactance_scales": (1.02, 0.98)}
    conditions = {
        "terminal phasors": (terminal_signals, {}),
        "the same, reactances 2 % off": (terminal_signals, wrong_x),
        "the same, load step not declared": (terminal_signals, {"events": []}),
        "the simulator's EMFs": (source_signals, {}),
        "those, reactances 2 % off": (source_signals, wrong_x),
        "noise, no smoothing": (noisy, {}),
        **{f"noise, smoothing over {s:g} s": (noisy, {"smoothing_window_s": s}) for s in (0.1, 0.2, 0.4)},
    }
    found = {
        label: [errors(run, signals(run), **options) for run in runs.values()]
        for label, (signals, options) in conditions.items()
    }
    for part, title, header in ((0, "bus", HEADER), (1, "branch", HEADER[-len(WITH_BRANCHES) :])):
        rows = [[label, *figures(medians(results, part))] for label, results in found.items()]
        print_table(
            f"Imperfect inputs: median {title} error over all nine runs, mHz", ["inputs", *header], rows
        )
    print_fully_measured(list(runs.values()))


def print_fully_measured(runs: list[Run]) -> None:
    example, found = read_example(NINE_BUS), []
    for run in runs:
        measured = reference_of(run)
        phasors = {
            label: {
                name: series for name, series in signal.items() if name.startswith(("voltage", "current"))
            }
            for label, signal in terminal_signals(run, noise=1.0).items()
        }
        request = ComparisonRequest(
            time_s=run.time_s, measurements={"generators": phasors}, measured=measured
        )
        reply = compare(prepare(example["network"], example["state"]), request, Limits())
        found.append((reply.buses.error_index_mhz, reply.branches.error_index_mhz))
    row = figures(medians(found, part)[0] for part in (0, 1))
    print_table("The observer on the same noisy phasors, without options: mHz", ["buses", "branches"], [row])


def write_example() -> None:
    """The step is small enough for the record to fit the example's state without being declared."""
    run = simulate(frames_per_s=30, step_mw=10)
    columns = {"time_s": run.time_s}
    for unit in read_example(NINE_BUS)["network"]["generators"]:
        label, voltage = unit["id"], run.voltage[unit["bus"]]
        power = 100 * voltage * run.current[label].conj()
        columns |= {
            f"{label}.voltage_pu": np.abs(voltage),
            f"{label}.voltage_angle_deg": np.angle(voltage, deg=True),
        }
        columns |= {f"{label}.p_mw": power.real, f"{label}.q_mvar": power.imag}
        if label in run.speed_deviation_pu:
            columns[f"{label}.speed_pu"] = 1 + run.speed_deviation_pu[label]
    columns["W1.pll_frequency_deviation_hz"] = run.pll_deviation_hz
    columns |= {f"bus.{label}.frequency_hz": 60 + run.bus_deviation_hz[label] for label in ("4", "7", "9")}
    columns["branch.4-5.from.frequency_hz"] = 60 + run.branch_deviation_hz["4-5"]
    path, table = ROOT / "examples" / "signals" / "ninebus.csv", np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.9g", ",", header=",".join(columns), comments="")


if __name__ == "__main__":
    andes.config_logger(stream_level=40, file=False)
    if "--example" in sys.argv:
        write_example()
        write_pmu_example()
    else:
        print_emt()
        print_few_pmus()
        print_references()
        print_psse()
        print_nine_bus()
