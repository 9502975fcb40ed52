"""Python's own JSON reader is the reference, bit for bit."""

import json

import numpy as np
import pytest

from api.requests.number_lists import SHORTEST_LIST_BYTES, number_lists

PADDING = " " * SHORTEST_LIST_BYTES


def read(items):
    """The values of one list, or None if it is left to the JSON parser."""
    found = number_lists(f"[{PADDING}{items}]".encode())
    return found[0].values if found else None


def assert_bits(found, texts):
    assert found.tobytes() == np.array([float(text) for text in texts]).tobytes()


@pytest.mark.parametrize("style", ["{!r}", "{:.6f}", "{:.17g}", "{:.3E}", "{:.12f}", "{:.0f}"])
def test_numbers_as_programs_write_them_are_read_exactly(style):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 5, 20_000)
    texts = [style.format(number) for number in numbers.tolist()]
    assert_bits(read(", ".join(texts)), texts)


def test_random_digits_are_read_exactly_or_left():
    rng, left = np.random.default_rng(1), 0
    for _ in range(5_000):
        digits = str(rng.integers(1, 2**63) >> rng.integers(0, 40))
        point = rng.integers(1, len(digits) + 1)
        text = f"{digits[:point]}.{digits[point:] or 0}e{rng.integers(-150, 150)}"
        if (found := read(text)) is None:
            left += 1
        else:
            assert_bits(found, [text])
    assert left < 50


@pytest.mark.parametrize(
    "text",
    [
        *("9007199254740993", "4503599627370497.5", "1e23", "1e400", "4.9e-324", "1e99999999999999999999999"),
        *("0.1000000000000000055511151231257827", "123456789012345678901234567890"),
    ],
)
def test_ties_and_extremes_are_never_read_wrongly(text):
    assert (found := read(text)) is None or found[0] == float(text)


def test_null_is_nan_and_any_white_space_is_passed():
    np.testing.assert_array_equal(read("\n\t1 ,null\r\n,-2.5e+1 "), [1, np.nan, -25])


@pytest.mark.slow
def test_only_valid_json_is_read():
    rng, accepted = np.random.default_rng(2), 0
    pieces = [*"0011-+..eE,,, x:{/", "null", "nul", "12345678", "true", "NaN", "é", "\x0b"]
    for _ in range(10_000):
        items = "".join(rng.choice(pieces, rng.integers(0, 7)))
        if (found := read(items)) is not None:
            accepted += 1
            np.testing.assert_array_equal(found, np.array(json.loads(f"[{items}]"), dtype=float))
    assert accepted > 200


def test_lists_are_found_at_any_depth_but_not_in_strings():
    long = list(range(100))
    document = {"a": long, f'\\"{long}': f"{long}\\", "b": [[long, [1]], long], "c": ["x", *long]}
    body = json.dumps(document).encode()
    found = number_lists(body)
    assert [json.loads(body[start:end]) for start, end, _ in found] == [long] * 3
    assert [each.values.tolist() for each in found] == [long] * 3


def test_a_body_cut_anywhere_gives_its_complete_lists():
    body = json.dumps([[0.123456789] * 30, 'a\\"', [2.5] * 60]).encode()
    ends = [each.end for each in number_lists(body)]
    assert len(ends) == 2
    for cut in range(len(body)):
        assert [each.end for each in number_lists(body[:cut])] == [end for end in ends if end <= cut]


def test_a_body_shared_between_threads_is_read_whole():
    table = np.random.default_rng(3).normal(size=(300, 500))
    found = number_lists(json.dumps(table.tolist()).encode())
    np.testing.assert_array_equal([each.values for each in found], table)
