"""A record with usual values for each model, and the 9-bus example with some of them in place of its own."""

from engine.divider.prepared import PreparedState
from engine.dynamics.catalogue import known_models
from tests.support.case_files import example, load

_ROUND = "6 0.05 0.535 0.05 3.3333 0 1.72 1.66 0.3 0.45 0.23 0.1 0.08 0.35"
_SALIENT = "6 0.05 0.08 3.3333 0 1.1 0.7 0.33 0.23 0.1 0.08 0.35"
_DC = "0.02 40 0.05 0.5 0.2 6 -6 1 0.5 0.08 1 0 2.5 0.1 3.3 0.35"
_REEC = "0.85 1.15 0.02 -0.02 0.02 0 1 -1 0"
_REGULATORS = "0.05 0.6 -0.6 1.15 0.85 0.1 0.5 1 20"
_ORDERS = "0.02 2 -2 1 0 1.2 0.05"
VALUES = {
    "GENCLS": "3.3333 2",
    "GENROU": _ROUND,
    "GENROE": _ROUND,
    "GENSAL": _SALIENT,
    "GENSAE": _SALIENT,
    "TGOV1": "0.05 0.5 1 0 2.1 7 0",
    "GAST": "0.05 0.4 0.1 3 1.1 2 1.1 0 0",
    "HYGOV": "0.05 0.4 6 0.05 0.4 0.2 1.05 0 1.2 1.1 0.3 0.08",
    "IEEEG1": "0 0 20 0.15 0.05 0.2 0.5 -0.5 1 0 0.25 0.3 0 7 0.4 0 0.5 0.3 0 0.1 0 0",
    "IEESGO": "0.2 0.1 0.3 0.2 7 0.5 20 0.7 0.4 1 0",
    "GGOV1": "1 1 0.05 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1.1 0 0.1 -0.1 0 "
    "0.01 10 0.1 0 0 4 5 99 -99",
    "SEXS": "0.1 10 100 0.1 -4 5",
    "SCRX": "0.1 10 100 0.1 -4 5 0 10",
    "IEEET1": "0.02 40 0.05 6 -6 1 0.5 0.08 1 0 2.5 0.1 3.3 0.35",
    "IEEET2": "0.02 200 0.04 6 -6 1 0.5 0.05 1.5 0.5 2.5 0.1 3.3 0.35",
    **dict.fromkeys(("IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), _DC),
    "EXST1": "0.02 1 -1 1 10 200 0.02 6 -5 0.05 0.002 1",
    "ESST1A": "1 1 0.02 1 -1 1 10 0.3 0.2 200 0.02 7 -7 6 -5 0.05 0.002 1 0 5",
    "ESST3A": "0.02 0.2 -0.2 8 1 5 100 0.01 10 -10 1 4 0.4 6.5 0.05 0.01 5 3 0.4 1 0",
    "ESST4B": "0.02 4 4 1 -0.87 0.02 1 0 1 -0.87 0 6 0 8 0.08 0 0",
    "EXAC1": "0.02 0.5 0.3 200 0.04 12 -12 0.8 0.03 1 0.2 0.38 1 3.1 0.03 4.2 0.1",
    "ESAC1A": "0.02 0.5 0.3 200 0.04 14 -14 0.8 0.03 1 0.2 0.38 1 3.1 0.03 4.2 0.1 12 -12",
    "EXAC2": "0.02 1 1 400 0.03 20 -20 2 30 -30 0.6 4 0.3 0.03 1 0.2 0.35 1 12 3.3 0.01 4.4 0.04",
    "ESAC6A": "0.02 300 15 4 0.15 0.9 12 -12 12 -12 1 19 0 1 0.1 0.02 0.2 0.4 1 5 0.05 7 0.2",
    "EXPIC1": "0.02 3 1 1 -0.87 0.01 0 0 1 -0.87 0 1 0 8 -6 0 0 0 0 0 0 6 0 0.08",
    "IEEEVC": "0 0.05",
    "IEEEST": "1 0 0.02 0.0004 0.03 0.0006 0.01 0.0002 0.2 0.03 0.2 0.03 1.5 1.5 3 0.1 -0.1 0 0",
    "ST2CUT": "1 0 3 0 5 -0.1 0.02 0.05 3 3 0.15 0.05 0.15 0.05 0.1 0.1 0.1 -0.1 0 0",
    "STAB2A": "1 4 0.5 2 0.3 1 0.02 0.05",
    "REGCA1": "1 0.02 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.7",
    "REECB1": f"0 0 1 1 0 {_REEC} {_REGULATORS} {_ORDERS}",
    "REECA1": f"0 0 1 1 0 0 {_REEC} 0 0 0 {_REGULATORS} 0 {_ORDERS} "
    + "0.1 1.2 0.5 1.2 0.9 1.2 1.1 1.2 " * 2,
    "REPCA1": "0 0 0 '0' 0 1 1 0.02 2 2 0 0.1 0.7 0 0 0.05 0.1 -0.1 0 0 0.44 -0.44 "
    "0.3 1 0.1 0 0 1 -1 1 0 0.1 20 20",
    "GFLPLL": "34 355 0.05 1.2 2 0.05 0.2 1 0",
    "GFMDRP": "0.05 0.02 0.05 0.05 1 -1 0.02 0.2",
}
_HYDRO = "1 'GENROU' 1 7 0.05 0.6 0.05 9.5515 0 1.2 1.1 0.25 0.4 0.1505 0.08 0 0 /\n"
# The machine at bus 1 and the converter at bus 3 have these, and the machine at bus 2 what a test gives it.
_OTHERS = _HYDRO + f"1 'SEXS' 1 {VALUES['SEXS']} /\n1 'TGOV1' 1 {VALUES['TGOV1']} /\n"


def record(bus, name, order=None, **changes):
    values = dict(zip(known_models()[name].names, VALUES[name].split(), strict=True))
    assert changes.keys() <= values.keys()
    values |= changes
    return f"{bus} '{name}' 1 {' '.join(str(values[key]) for key in order or values)} /\n"


def dyr_with(*names, **changes):
    """Each model goes to bus 2 or 3, with what it needs beside it. `changes` are to the last one."""
    models = known_models()
    chosen = {"machine": "GENROU", "exciter": "SEXS", "converter": "REGCA1"}
    if "REPCA1" in names:
        chosen["electrical control"] = "REECB1"
    chosen |= {models[name].role.title: name for name in names}
    if chosen["machine"] == "GENCLS":
        del chosen["exciter"]
    return _OTHERS + "".join(
        record(
            2 if models[name].role.kind == "synchronous" else 3,
            name,
            **(changes if name == names[-1] else {}),
        )
        for name in chosen.values()
    )


def ninebus(dyr, machines=None, **options):
    raw = example("ninebus.raw")
    if "GFMDRP" in str(dyr):
        raw = raw.replace(b"9999.0000", b"0.15")
    return PreparedState(load(raw, dyr, machines, **options).point)
