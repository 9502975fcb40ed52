import io
import zipfile

import numpy as np
import pytest

from api.replies.problems import Malformed
from api.requests.bodies import parse_body
from api.settings import Settings
from engine.errors import Refusal, TooLarge
from schemas.estimates import EstimateRequest

TIME = np.arange(4.0)
MATRIX = np.arange(12.0).reshape(3, 4)
FIELD = "signals.frequency_deviation_hz"


def archive(arrays, save=np.savez):
    buffer = io.BytesIO()
    save(buffer, time_s=TIME, **arrays)
    return buffer.getvalue()


def parse(body, **settings):
    return parse_body(body, "application/x-npz", EstimateRequest, Settings(**settings))


def with_member(content, compression=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as written:
        written.writestr("time_s.npy", content)
    return buffer.getvalue()


def header(dtype, shape):
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": dtype, "fortran_order": False, "shape": shape})
    return buffer.getvalue()


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    "matrix", [MATRIX, np.asfortranarray(MATRIX), *(MATRIX.astype(kind) for kind in (">f8", "f4", "i2"))]
)
def test_a_matrix_stands_for_a_series_of_each_id(matrix, save):
    ids = ["G.1", "ids", "W1"]
    request = parse(archive({"signals.ids": ids, FIELD: matrix, "signals.W1.p_mw": TIME, "buses": [4]}, save))
    signals = {label: {"frequency_deviation_hz": row} for label, row in zip(ids, MATRIX, strict=True)}
    signals["W1"]["p_mw"] = TIME
    expected = EstimateRequest(time_s=TIME, signals=signals, buses=["4"])
    assert request.model_dump(mode="json") == expected.model_dump(mode="json")


@pytest.mark.parametrize(
    ("arrays", "field"),
    [
        ({"signals.ids": [1, 2, 3], FIELD: MATRIX.T}, "frequency_deviation_hz"),
        ({"signals.ids": [1, 2, 3], FIELD: MATRIX, "signals.2.frequency_deviation_hz": TIME}, FIELD[8:]),
        ({"signals.ids": [1, 2, 1], FIELD: MATRIX}, "ids"),
        ({"signals.ids": [1.0, 2.0, 3.0], FIELD: MATRIX}, "ids"),
    ],
)
def test_rows_that_do_not_match_their_ids_are_refused(arrays, field):
    with pytest.raises(Malformed) as refusal:
        parse(archive(arrays))
    assert refusal.value.faults[0].field == field


@pytest.mark.parametrize(
    "body",
    [
        with_member(header("<f8", (10**11,)) + bytes(8)),
        with_member(header("<U0", (10**11,))),
        with_member(header("|O", (1,)) + bytes(8)),
        with_member(header("<c16", (1,)) + bytes(16)),
        with_member(header("<f8", (1,)) + bytes(8), zipfile.ZIP_BZIP2),
        with_member(b""),
    ],
    ids=["short", "no width", "objects", "complex", "bzip2", "empty"],
)
def test_a_member_that_is_no_plain_array_is_refused(body):
    with pytest.raises(Malformed):
        parse(body)


def test_what_would_unfold_in_memory_is_refused():
    with pytest.raises(TooLarge, match="FREQDIV_MAX_JSON_VALUES"):
        parse(with_member(header("<i8", (10**11, 0))))
    with pytest.raises(TooLarge, match="FREQDIV_MAX_UNPACKED_BYTES"):
        parse(archive({"buses": np.zeros(10_000)}, np.savez_compressed), max_unpacked_bytes=50_000)


def test_a_damaged_archive_is_refused_or_read_unchanged():
    body, settings = archive({"signals.ids": [1, 2, 3], FIELD: MATRIX}, np.savez_compressed), Settings()
    for position in range(len(body)):
        damaged = bytearray(body)
        damaged[position] ^= 0x55
        try:
            request = parse_body(bytes(damaged), "application/x-npz", EstimateRequest, settings)
        except Refusal:
            continue
        np.testing.assert_array_equal(request.time_s, TIME)


def test_lists_count_towards_the_limit_on_elements_as_in_json():
    with pytest.raises(TooLarge, match="FREQDIV_MAX_ELEMENTS"):
        parse(archive({"buses": np.arange(11)}), max_elements=10)
