import io
import zipfile

import pytest

from engine.limits import Limits
from tests.support.case_files import example, load, refusal, warned

RAW, DYR = example("ninebus.raw"), example("ninebus.dyr")


def packed(files, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_an_archives_files_are_told_apart_by_content():
    files = {"study/a.txt": DYR, "../b.dat": RAW, "c": "id,inertia_s\n1-1,7\n", "__MACOSX/._b.raw": b"\0\5"}
    files |= {
        "notes.txt": "2024 summer peak / draft\n",
        "plot.png": b"\x89PNG\0\0\0\r",
        "hours.csv": "0,1,2\n",
    }
    imported = load(packed(files))
    assert imported.network == load(RAW, DYR, files["c"]).network
    assert warned(imported) == {"unused_files": ["notes.txt", "plot.png", "hours.csv"]}


def test_a_file_uploaded_by_itself_replaces_the_archives():
    imported = load(packed({"a.raw": RAW, "a.dyr": DYR}), DYR.replace(b"9.5515", b"7.0"))
    assert (imported.network.generators[0].inertia_s, warned(imported)) == (7, {"unused_files": ["a.dyr"]})


def test_several_dyr_files_join_unless_they_disagree():
    machines, converter = DYR[: DYR.index(b"3 'REGCA1'")], DYR[DYR.index(b"3 'REGCA1'") :]
    assert (
        load(packed({"a.raw": RAW, "a.dyr": machines, "b.dyr": converter})).network == load(RAW, DYR).network
    )
    fault = refusal(packed({"a.raw": RAW, "a.dyr": DYR, "b.dyr": "1 'GENCLS' 1 3 0 /"})).faults[0]
    assert (fault.element, fault.line) == ("b.dyr", 1)


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (packed({"a.raw": RAW, "b.m": example("ninebus.m")}), "ambiguous_archive"),
        (packed({"a.dyr": DYR}), "unknown_format"),
        (packed({}), "unknown_format"),
        (packed({"a.zip": packed({"a.raw": RAW})}), "unknown_format"),
        (packed({"a.raw": RAW})[:-30], "unreadable_archive"),
        (packed({"a.raw": RAW}, zipfile.ZIP_BZIP2), "unreadable_archive"),
        (b"FuP_pHySPCD#\0\0", "unsupported_format"),
        (b'<?xml version="1.0"?><network/>', "unsupported_format"),
        (b"// a case\nDATA (Bus, [BusNum])\n{\n1\n}\n", "unsupported_format"),
        (b'{"base_mva": 100}', "unknown_format"),
        (b"Dear colleague,", "unknown_format"),
    ],
    ids=range(11),
)
def test_what_is_no_case_is_refused(data, code):
    assert refusal(data).code == code


def test_an_archive_is_bounded_even_if_it_understates_its_size():
    data, limits = packed({"a.raw": RAW + bytes(1 << 20)}), Limits(unpacked_bytes=1 << 16)
    assert refusal(data, limits=limits).code == "too_many_unpacked_bytes"
    size = (len(RAW) + (1 << 20)).to_bytes(4, "little")
    assert (
        refusal(data.replace(size, len(RAW).to_bytes(4, "little")), limits=limits).code
        == "unreadable_archive"
    )


def test_a_code_page_is_assumed_aloud_or_named():
    data = RAW.replace(b"HYDRO", "ГЭС".encode("cp1251"))
    assert "assumed_encoding" in warned(load(data, DYR))
    assert load(data, DYR, encoding="cp1251").network.buses[0].name == "ГЭС"


def test_the_frequency_option_wins_over_the_file_aloud():
    imported = load(RAW, DYR, nominal_frequency_hz=50)
    assert (imported.network.nominal_frequency_hz, warned(imported)) == (
        50,
        {"nominal_frequency_overridden": []},
    )
