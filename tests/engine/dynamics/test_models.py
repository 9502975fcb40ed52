"""Every model starts at rest. Those that no simulator checks are held to others, and to steady states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.dynamics.catalogue import known_models
from engine.dynamics.model import Role
from tests.support.dynamics import VALUES, dyr_with, ninebus, record
from tests.support.responses import respond, step

MODELS = known_models()
EVENT = step("8", 15, 20)


def result(dyr, event=EVENT, **options):
    reply = respond(ninebus(dyr), event, include=["series", "units"], **options)
    assert [each.code for each in reply.warnings if not each.code.endswith("_at_end")] == []
    assert reply.results[0].error is None
    return reply.results[0]


def test_every_model_has_a_record_here():
    assert VALUES.keys() == MODELS.keys()


def with_zero_times(name):
    times = [
        each.name
        for each in MODELS[name].parameters
        if each.unit in ("s", "lead", "s²") and not each.is_positive
    ]
    return dict.fromkeys(set(times) - {"H"}, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("bypassed", [False, True])
def test_nothing_moves_without_an_event(name, bypassed):
    buses = result(
        dyr_with(name, **with_zero_times(name) if bypassed else {}),
        step("8", 0),
        duration_s=1 if bypassed else 15,
    ).buses
    assert np.abs(buses.frequency_deviation_hz).max() < 1e-5


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (dyr_with("SCRX", CSWITCH=1), dyr_with("SEXS")),
        (dyr_with("ESDC1A"), dyr_with("IEEEX1")),
        (dyr_with("IEEET2", KF=0, KA=40, TA=0.05), dyr_with("IEEET1", KF=0, TR=0.02)),
        (dyr_with("EXPIC1", KA=4, TA2=0.02), dyr_with("ESST4B")),
        (
            dyr_with(
                "ESAC6A",
                KA=20,
                TA=0.04,
                TK=0,
                TB=0.5,
                TC=0.3,
                TE=0.8,
                KD=0.38,
                E1=3.1,
                SE1=0.03,
                E2=4.2,
                SE2=0.1,
            ),
            dyr_with("EXAC1", KA=20, KF=0),
        ),
        (dyr_with("REECA1"), dyr_with("REECB1")),
        # With its order fed back, its PI is a lead-lag of (Kp / Ki) over (1 + R Kp) / (R Ki).
        (
            dyr_with("GGOV1", Rselect=-2, Flag=0, Kturb=1, Wfnl=0, Vmin=0, Tb=0, Kpload=0, Ka=0),
            dyr_with("TGOV1", T2=5, T3=15),
        ),
        (
            dyr_with("STAB2A", K3=0, K4=2, K5=0.5, T5=0, T2=1e6, K2=1, HLIM=0.1),
            dyr_with("ST2CUT", K1=0, K2=-0.5, T2=0, T3=1e6, T4=1e6, T5=0, T6=0, T7=0, T8=0),
        ),
    ],
    ids=["SCRX", "ESDC1A", "IEEET2", "EXPIC1", "ESAC6A", "REECA1", "GGOV1", "STAB2A"],
)
def test_models_agree_where_their_diagrams_do(one, other):
    first, second = (result(dyr, duration_s=5).units for dyr in (one, other))
    for name in ("speed_deviation_hz", "voltage_pu"):
        expected = getattr(second, name)
        assert np.abs(getattr(first, name) - expected).max() < 2e-3 * np.ptp(expected, axis=1).max()


@pytest.mark.parametrize("name", ["TGOV1", "GAST", "IEEEG1", "IEESGO", "GGOV1", "GFLPLL", "GFMDRP", "REPCA1"])
def test_a_droop_of_five_per_cent_settles_at_that(name):
    units = result(dyr_with(name), step("8", 10), duration_s=120, sample_rate_hz=1).units
    unit, rating = (1, 192) if MODELS[name].role is Role.GOVERNOR else (2, 128)
    power = (units.mechanical_power_mw if unit == 1 else units.p_mw)[unit, -1] - [163, 85][unit - 1]
    # GGOV1's record feeds back the electrical power.
    power = units.p_mw[unit, -1] - 163 if name == "GGOV1" else power
    assert power == pytest.approx(-units.speed_deviation_hz[0, -1] / 60 / 0.05 * rating, rel=0.01)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("GFMDRP", {"Pmax": 0.7}), ("GFLPLL", {"Pmax": 0.7}), ("REPCA1", {"Pmax": 0.7})],
)
def test_a_converter_stays_within_its_power(name, changes):
    units = result(dyr_with(name, **changes), step("8", 40), duration_s=30).units
    assert units.p_mw[2, -1] == pytest.approx(0.7 * 128, rel=2e-3)


@pytest.mark.parametrize("name", ["REECB1", "REECA1", "GFLPLL"])
def test_a_converter_stays_within_its_current(name):
    units = result(dyr_with(name, Imax=0.68), step("9", 0, 120), duration_s=3).units
    current = np.hypot(units.p_mw[2], units.q_mvar[2]) / units.voltage_pu[2] / 128
    assert current[30:].max() == pytest.approx(0.68, rel=0.02)


def test_a_compensator_makes_the_voltage_droop_with_reactive_current():
    units = result(dyr_with("ESST4B", "IEEEVC"), duration_s=60, sample_rate_hz=1).units

    def compensated(p, q, v):
        return abs(v + 0.05j * (p - 1j * q) / 192 / v)

    final = units.p_mw[1, -1], units.q_mvar[1, -1], units.voltage_pu[1, -1]
    assert compensated(*final) == pytest.approx(compensated(163, 6.654, 1.025), abs=2e-5)
    assert final[2] < 1.025 - 1e-3


def test_units_with_and_without_a_time_constant_share_a_group():
    alike = "".join(record(bus, "GENROU") + record(bus, "SEXS", TE=time) for bus, time in ((1, 0), (2, 0.1)))
    apart = alike.replace(record(1, "SEXS", TE=0), record(1, "SCRX", TE=0, CSWITCH=1))
    first, second = (
        respond(ninebus(dyr + record(3, "REGCA1")), EVENT).results[0].buses for dyr in (alike, apart)
    )
    assert_allclose(first.nadir_deviation_hz, second.nadir_deviation_hz, rtol=1e-6)


def test_a_stiff_loop_shortens_the_step():
    stiff = dyr_with("EXAC2", KA=2000, KF=0.5, KH=0, TA=0.02, VAMAX=1e3, VAMIN=-1e3)
    usual, fine = (respond(ninebus(stiff), EVENT, duration_s=2, max_step_s=most) for most in (None, 1e-4))
    assert usual.step_s < 1 / 240
    assert_allclose(*(each.results[0].buses.largest_rocof_hz_s for each in (usual, fine)), rtol=2e-3)
