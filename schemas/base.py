"""Field types and the base model that the whole contract shares."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

# Far above any physical value, and low enough that products of several fields cannot overflow.
LARGEST_NUMBER = 1e12
SMALLEST_POSITIVE = 1e-9
NO_CONTROL_CHARACTERS = r"^[^\x00-\x1f\x7f]*$"


class Model(BaseModel):
    """Refuses unknown fields, and takes each field's description from the docstring under it."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


def integer_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Id = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=200, pattern=NO_CONTROL_CHARACTERS),
    BeforeValidator(integer_as_text),
]
Name = Annotated[str, Field(strict=True, max_length=500, pattern=NO_CONTROL_CHARACTERS)]
Flag = Annotated[bool, Field(strict=True)]

_Finite = Annotated[float, Field(strict=True, allow_inf_nan=False, le=LARGEST_NUMBER)]
Number = Annotated[_Finite, Field(ge=-LARGEST_NUMBER)]
NonNegative = Annotated[_Finite, Field(ge=0)]
Positive = Annotated[_Finite, Field(ge=SMALLEST_POSITIVE)]
