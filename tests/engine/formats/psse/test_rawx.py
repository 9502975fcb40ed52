"""RAWX, against the same case as RAW."""

import json

import pytest

from engine.limits import Limits
from tests.support.case_files import load, refusal
from tests.support.raw_files import bus, raw_text, transformer, winding
from tests.support.reference import shared_case

BRIDGE = "1, 20, 15, 0, 5"


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


def rawx(**changes):
    network = {
        "caseid": {
            "fields": ["ic", "sbase", "rev", "basfrq", "title1"],
            "data": [0, 100.0, 35, 60, "A title"],
        },
        "bus": table(
            "name ibus baskv ide", *([f"BUS {n}", n, 230, 3 if n == 1 else None] for n in (1, 2, 3))
        ),
        "load": table("ibus loadid pl ql", [2, "1 ", 50, 10]),
        "generator": table("ibus machid qt qb zx pt", [1, "1", 999, -999, 0.2, 9999]),
        "acline": table("ibus jbus ckt rpu xpu bpu", [1, 2, "1", 0.01, 0.1, 0.02]),
    }
    return json.dumps({"network": network | changes})


def test_elements_of_several_lines_are_those_of_the_raw_twin():
    converter = "ip{0} nb{0} anmx{0} anmn{0} rc{0} xc{0}"
    imported = load(
        rawx(
            transformer=table(
                "ibus jbus kbus ckt x1_2 x2_3 x3_1 windv1 tab1 windv2 windv3",
                [2, 3, 0, "T", 0.1, None, None, 1.05, 1, 1.0],
                [1, 2, 3, "T", 0.1, 0.2, 0.25, 1.01, 0, 1.02, 1.03],
            ),
            impcor=table("itable tap refact imfact", [1, 0.9, 1.0, 0], [1, 1.1, 2.0, 0.1]),
            twotermdc=table(
                f"name mdc rdc setvl vschd {converter.format('r')} {converter.format('i')}",
                ["DC", 1, 5, 10, 200, 1, 1, 20, 15, 0, 5, 3, 1, 20, 15, 0, 5],
            ),
            swshunt=table("ibus shntid stat binit", [2, "A", 1, 15]),
            indmach=table("ibus imid mbase pcode pset", [3, "1", 5, 230, 2, 4]),
        )
    )
    three = [winding(ratio, version=35) for ratio in (1.01, 1.02, 1.03)]
    twin = load(
        raw_text(
            35,
            bus=[bus(1, 3), bus(2), bus(3)],
            transformer=transformer((2, 3), "0, 0.1", winding(1.05, table=1, version=35), "1.0")
            + transformer((1, 2, 3), "0, 0.1, 100, 0, 0.2, 100, 0, 0.25, 100", *three),
            correction=["1, 0.9,1.0,0, 1.1,2.0,0.1, 0,0,0"],
            dc=["'DC', 1, 5, 10, 200", f"1, {BRIDGE}", f"3, {BRIDGE}"],
            switched=["2, 'A', 1, 0, 1, 1.1, 0.9, 0, 0, 100, '', 15.0"],
            motor=["3, '1', 1, 1, 1, 1, 1, 1, 1, 1, 5.0, 230, 2, 4.0"],
        )
    )
    assert (imported.network, imported.state) == (twin.network, twin.state)
    assert (imported.report.format, imported.report.version) == ("psse_rawx", "35")


def test_a_public_file_is_its_raw_twin():
    files = (shared_case(f"powsybl/IEEE_14_bus_rev35.{suffix}") for suffix in ("rawx", "raw"))
    first, second = (load(file.read_bytes(), name="IEEE 14") for file in files)
    assert (first.network, first.state) == (second.network, second.state)


def test_a_bus_that_an_open_breaker_splits_is_refused():
    def station(status):
        return rawx(
            subnode=table("isub inode ibus", [1, 1, 2], [1, 2, 2]),
            subswd=table("isub inode jnode stat", [1, 1, 2, status]),
            subterm=table("isub inode type eqid ibus jbus", [1, 1, "L", "1", 2], [1, 2, "B", "1", 2, 1]),
        )

    assert load(station(1)).network == load(rawx()).network
    assert refusal(station(0)).faults[0].code == "split_bus"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rawx()[:-9], "not JSON"),
        (rawx(load=table("ibus pl", [2, 1], [2, "much"])), "PL of the load record in row 2"),
        (rawx(load=table("ibus pl", [2, float("nan")])), "not a number"),
        (rawx(load=table("ibus pl", [2, [1]])), "not a number"),
        (rawx(load=table("ibus pl", [2, 1, 1])), "3 values in row 1"),
        (rawx(load=table("ibus pl", [2, 1], 5)), "no list in row 2"),
        (rawx(load=[1]), "lacks `fields`"),
        (rawx(acline=table("ibus jbus", [1, 2])), "X of the branch record"),
        (rawx(caseid=None), "caseid is missing"),
        (rawx(caseid=table("ic", [1])), "only adds"),
    ],
)
def test_a_fault_is_named_by_table_row_and_field(text, words):
    assert words in str(refusal(text))


def test_too_many_values_are_refused_before_they_are_parsed():
    assert refusal(rawx(zone=[0] * 5000)[:-9], limits=Limits(elements=10)).code == "too_many_elements"
