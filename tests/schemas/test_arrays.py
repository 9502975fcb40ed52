import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from schemas.arrays import Series, SeriesWithGaps


@pytest.mark.parametrize("kind", [Series, SeriesWithGaps])
@pytest.mark.parametrize("wrong", [np.inf, -1e300, 2e12])
def test_a_sample_out_of_range_is_refused_by_its_position(kind, wrong):
    with pytest.raises(ValidationError, match="Sample 2"):
        TypeAdapter(kind).validate_python([0, 1.5, wrong])


@pytest.mark.parametrize("wrong", [["1"], [True], [[1.0]], 1.0, np.ones((2, 2)), np.array([1j])])
def test_only_a_flat_list_of_numbers_is_a_series(wrong):
    with pytest.raises(ValidationError, match="list of numbers"):
        TypeAdapter(Series).validate_python(wrong)


def test_null_is_a_gap_only_where_gaps_are_allowed():
    gaps = TypeAdapter(SeriesWithGaps)
    assert gaps.dump_json(gaps.validate_python([1, None, 1e12])) == b"[1.0,null,1000000000000.0]"
    with pytest.raises(ValidationError, match="Sample 1"):
        TypeAdapter(Series).validate_python([1, None])
