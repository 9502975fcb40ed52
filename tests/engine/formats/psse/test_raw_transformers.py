"""Against PSS/E's circuit, written out here: an ideal transformer at each bus, and a star between them."""

import numpy as np
import pytest

from tests.support.case_files import load, refusal, warned
from tests.support.raw_files import branch, bus, raw_text, transformer, winding

KV = (230, 115, 20)
PAIRS = "0.002, 0.10, 100, 0.004, 0.16, 100, 0.003, 0.12, 100"
LEGS = np.array([0.0005 + 0.03j, 0.0015 + 0.07j, 0.0025 + 0.09j])
TAPS = np.array([1.05, 0.98 * np.exp(1j * np.radians(5)), 1.02 * np.exp(-1j * np.radians(30))])


def case(lines, version=33, count=2, **more):
    buses = [bus(k + 1, 1 if k else 3, KV[k], version=version) for k in range(count)]
    return raw_text(version, bus=buses, load=[], transformer=lines, **{"branch": []} | more)


def terminal_admittance(text):
    """Between the file's own buses, with any star bus eliminated."""
    imported = load(text)
    topology = imported.point.topology
    matrix = topology.admittance.toarray()
    own = [topology.node_of_bus[k] for k, each in enumerate(imported.network.buses) if each.id.isdigit()]
    own = [node for node in own if node >= 0]
    inner = [node for node in range(len(matrix)) if node not in own]
    through = np.linalg.solve(matrix[np.ix_(inner, inner)], matrix[np.ix_(inner, own)])
    return matrix[np.ix_(own, own)] - matrix[np.ix_(own, inner)] @ through


def circuit(legs, taps, magnetising=0):
    y = 1 / np.asarray(legs)
    matrix = (np.diag(y) - np.outer(y, y) / y.sum()) / np.outer(np.conj(taps), taps)
    matrix[0, 0] += magnetising
    return matrix


def three_windings(version=33, tables=(0, 0, 0)):
    settings = zip((1.05, 0.98, 1.02), (0, 5, -30), tables, strict=True)
    return [winding(ratio, angle=angle, table=table, version=version) for ratio, angle, table in settings]


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second", "magnetising"),
    [
        ("1, 1, 1", "0.006, 0.08", winding(1.05, angle=10), "0.98, 0", "0.003, -0.004"),
        ("0, 0, 0", "0.006, 0.08", winding(1.05, 220, angle=10), "0.98, 110", "0.003, -0.004"),
        ("2, 1, 1", "0.006, 0.08", winding(241.5, angle=10), "112.7, 0", "0.003, -0.004"),
        ("3, 1, 1", "0.006, 0.08", winding(1.0, 241.5, angle=10), "0.98, 0", "0.003, -0.004"),
        ("1, 2, 1", "0.003, 0.04, 50", winding(1.05, angle=10), "0.98, 0", "0.003, -0.004"),
        (
            "1, 3, 1",
            f"150000, {np.hypot(0.003, 0.04)}, 50",
            winding(1.05, angle=10),
            "0.98, 0",
            "0.003, -0.004",
        ),
        ("1, 2, 2", "0.003, 0.04, 50", winding(1.05, angle=10), "0.98, 0", "300000, 0.01"),
        ("1, 2, 2", "0.003, 0.04, 50", winding(1.05, 115, angle=10), "0.98, 0", "75000, 0.0025"),
    ],
)
def test_two_windings_in_every_unit(codes, impedance, first, second, magnetising):
    lines = transformer((1, 2), impedance, first, second, codes=codes, magnetising=magnetising)
    expected = circuit([0.003 + 0.04j] * 2, [1.05 * np.exp(1j * np.radians(10)), 0.98], 0.003 - 0.004j)
    np.testing.assert_allclose(terminal_admittance(case(lines)), expected, rtol=1e-12)


@pytest.mark.parametrize("units", [1, 2, 3])
def test_a_winding_voltage_of_zero_is_nominal(units):
    lines = transformer((1, 2), "0, 0.1", winding(0), "0, 0", codes=f"{units}, 1, 1")
    np.testing.assert_allclose(terminal_admittance(case(lines)), circuit([0.05j] * 2, [1, 1]))


def test_kilovolts_without_a_base_voltage_are_refused():
    text = case(transformer((1, 2), "0, 0.1", winding(230), "115, 0", codes="2, 1, 1")).replace(
        ", 115, 1,", ", 0, 1,"
    )
    assert refusal(text).faults[0].field == "WINDV"


@pytest.mark.parametrize(("status", "closed"), [(1, [0, 1, 2]), (2, [0, 2]), (3, [0, 1])])
def test_three_windings_with_one_open(status, closed):
    lines = transformer((1, 2, 3), PAIRS, *three_windings(), magnetising="0.003, -0.004", status=status)
    expected = circuit(LEGS[closed], TAPS[closed], 0.003 - 0.004j)
    np.testing.assert_allclose(terminal_admittance(case(lines, count=3)), expected, rtol=1e-10)


def test_status_4_opens_the_first_winding():
    lines = transformer((1, 2, 3), PAIRS, *three_windings(), status=4)
    legs = load(case(lines, count=3, branch=[branch(1, 2)])).network.branches[1:]
    assert [(leg.id, leg.in_service) for leg in legs] == [(f"1-2-3-T-w{k}", k > 1) for k in (1, 2, 3)]


def test_a_star_leg_without_impedance_is_exact():
    lines = transformer((1, 2, 3), "0, 0.1, 100, 0, 0.2, 100, 0, 0.3, 100", *three_windings())
    text = case(lines, count=3)
    assert [switch.id for switch in load(text).network.switches] == ["1-2-3-T-w2"]
    np.testing.assert_allclose(terminal_admittance(text), circuit([0.1j, 1e-9j, 0.2j], TAPS), atol=1e-5)


@pytest.mark.parametrize(
    ("first", "table", "factor"),
    [
        (winding(1.05, table=7), "7, 0.9,1.2, 1.0,1.0, 1.1,1.4, 0,0", 1.2),
        (winding(1.05, table=7), "7, 0.9,1.2, 1.0,1.1", 1.1),
        (winding(1.05, angle=15, control=-3, table=7), "7, -30,1.6, 0,1.0, 30,1.6", 1.3),
        (winding(1.05, angle=15, table=7), "7, -30,1.6, 0,1.0, 30,1.6", 1.3),
    ],
)
def test_correction_by_ratio_or_by_angle(first, table, factor):
    imported = load(case(transformer((1, 2), "0.01, 0.1", first, "1, 0"), correction=[table]))
    assert imported.network.branches[0].x_pu == pytest.approx(0.1 * factor)


def test_a_complex_table_over_several_lines():
    points = [f"{0.9 + k / 50}, {1 + k / 10}, 0.1" for k in range(9)]
    tables = [
        "1, " + ", ".join(points[:6]),
        ", ".join(points[6:]) + ", 0, 0, 0",
        "2, " + ", ".join(points[:6]),
    ]
    lines = transformer((1, 2), "0, 0.1", winding(1.05, table=1, version=35), "1, 0")
    (leg,) = load(case(lines, 35, correction=tables)).network.branches
    assert complex(leg.r_pu, leg.x_pu) == pytest.approx(0.1j * (1.75 + 0.1j))


@pytest.mark.parametrize(
    ("code", "legs"), [(0, LEGS * [2, 1, 1]), (1, LEGS + np.array([1, 1, -1]) * (0.001 + 0.05j))]
)
def test_correction_of_a_winding_or_of_a_pair(code, legs):
    lines = transformer((1, 2, 3), PAIRS, *three_windings(35, (1, 0, 0)), tail=f", 0,1, 0,1, 0,1, '', {code}")
    text = case(lines, 35, 3, correction=["1, 0.9,2,0, 1.1,2,0, 0,0,0"])
    np.testing.assert_allclose(terminal_admittance(text), circuit(legs, TAPS), rtol=1e-10)


def test_a_missing_table_and_an_ideal_transformer_are_reported():
    found = warned(load(case(transformer((1, 2), "0, 0", winding(1.05, table=4), "1, 0"))))
    assert found["missing_correction_table"] == found["ideal_transformer"] == ["1-2-T"]
