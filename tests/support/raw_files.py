"""Writes small RAW files of any version. Field positions are written out here, apart from the reader's."""

TAIL = "correction mtdc multi zone transfer owner facts"
OLD_ORDER = f"bus load generator branch transformer area dc vsc switched {TAIL}"
ORDER = f"bus load shunt generator branch transformer area dc vsc {TAIL} switched"


def raw_text(version=33, **sections):
    """Sections end in a bare 0. Without others, it is a machine at bus 1 that feeds a load at bus 2."""
    order = (OLD_ORDER if version <= 30 else ORDER).split() + ["gne", "motor", "substation"][
        : max(version - 31, 0)
    ]
    if version >= 34:
        order = ["system", *order[:5], "breaker", *order[5:]]
    if version >= 36:
        order = [*order[:4], "droop", order[4], "ratings", *order[5:-1], "types", "paths", "parts", order[-1]]
    if version <= 28:
        absent = ["vsc", *["load"] * (version == 23)]
        order = [name for name in order if name not in absent]
    sections = {
        "bus": [bus(1, 3, version=version), bus(2, version=version)],
        "load": ["2,'1',1,1,1,50,10"],
        "generator": [generator(1, version=version)],
        "branch": [branch(1, 2, version=version)],
    } | sections
    if version == 23:
        del sections["load"]
    assert set(sections) <= set(order)
    body = [line for name in order for line in (*sections.get(name, ()), "0")]
    return "\n".join([f"0, 100.0, {version}, 0, 0, 60.0", "A title", "", *body, "Q", ""])


def bus(number, kind=1, kv=230, vm=1.0, va=0.0, version=33):
    middle = "0.0, 0.0, 1, 1" if version <= 30 else "1, 1, 1"
    return f"{number}, 'BUS {number}', {kv}, {kind}, {middle}, {vm:.10f}, {va:.10f}"


def generator(
    at, label="1", p=0, q=0, vs=1.0, mbase=100, z="0, 0.2", step_up="0, 0, 1", status=1, version=33, **more
):
    limits, remote = more.get("limits", "999, -999"), f"{more.get('remote', 0)}{', 0' * (version >= 35)}"
    owners = "0, " * (version >= 35) + "1, 1, 0, 1, 0, 1, 0, 1"
    return (
        f"{at}, '{label}', {p}, {q}, {limits}, {vs}, {remote}, {mbase}, {z}, {step_up}, {status}, 100, "
        f"9999, 0, {owners}, {more.get('wmod', 0)}, 1.0"
    )


def branch(start, end, label="1", r=0.01, x=0.1, b=0.02, ends="0, 0, 0, 0", status=1, version=33):
    ratings = "'a name', " + "90, " * 12 if version >= 34 else "90, " * 3
    return f"{start}, {end}, '{label}', {r}, {x}, {b}, {ratings}{ends}, {status}, 1, 0.0"


def winding(ratio=1.0, nominal=0, angle=0, control=0, table=0, version=33):
    ratings, node = "90, " * (12 if version >= 34 else 3), "0, " * (version >= 35)
    return f"{ratio}, {nominal}, {angle}, {ratings}{control}, 0, {node}1.1, 0.9, 1.1, 0.9, 33, {table}, 0, 0"


def transformer(buses, impedances, *windings, codes="1, 1, 1", magnetising="0, 0", status=1, tail=""):
    ends = ", ".join(map(str, (*buses, 0)[:3]))
    return [f"{ends}, 'T', {codes}, {magnetising}, 2, 'NAME', {status}, 1, 1.0{tail}", impedances, *windings]
