"""Turns Pydantic's errors into faults, and lets rules across elements report beside them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

from schemas.base import integer_as_text
from schemas.problems import Fault

T = TypeVar("T")
_RULE = "rule"
# A validation context that skips the rules: what a release accepted and stored must open in every later one.
TRUSTED = {"trusted": True}

# Pydantic's error type, or its beginning, to our code and remedy.
_KINDS = {
    "missing": ("missing_field", "Add the field."),
    "extra_forbidden": ("unknown_field", "Remove the field, or correct its name; /docs lists the fields."),
    "finite_number": ("not_finite", "Give a finite number."),
    "greater_than": ("out_of_range", "Give a value in that range, and check its unit."),
    "less_than": ("out_of_range", "Give a value in that range, and check its unit."),
    "literal_error": ("unknown_choice", "Give one of those values."),
    "string_pattern_mismatch": ("invalid_text", "Remove control characters, and match that pattern."),
}
_OTHER_KIND = ("invalid_value", "Correct the value; /docs gives each field's type and unit.")


def fault_as_error(fault: Fault) -> PydanticCustomError:
    """For a validator to raise, so that the fault reaches the caller as it is written."""
    return PydanticCustomError(_RULE, "{message}", {"message": fault.message, "fault": fault.model_dump()})


def validate_with_rules(
    data: Any, handler: Callable[[Any], T], rules: Callable[[dict[str, Any]], Iterable[Fault]]
) -> T:
    """Validates fields and rules together. Pydantic alone skips the rules once any field fails."""
    broken = [
        InitErrorDetails(type=fault_as_error(fault), input=None)
        for fault in (rules(data) if isinstance(data, dict) else ())
    ]
    if not broken:
        return handler(data)
    try:
        handler(data)
    except ValidationError as error:
        fields = faults_from_errors(error.errors(), data)
        broken += [InitErrorDetails(type=fault_as_error(fault), input=None) for fault in fields]
    raise ValidationError.from_exception_data("request", broken)


def faults_from_errors(errors: Iterable[Mapping[str, Any]], data: Any = None) -> list[Fault]:
    """`errors` come from `ValidationError.errors()`; `data` is the input, for looking up element ids."""
    return [
        Fault(**error["ctx"]["fault"]) if error["type"] == _RULE else _field_fault(error, data)
        for error in errors
    ]


def _field_fault(error: Mapping[str, Any], data: Any) -> Fault:
    path = [part for part in error["loc"] if not _is_union_member(part)]
    code, remedy = next((v for k, v in _KINDS.items() if error["type"].startswith(k)), _OTHER_KIND)
    element = element_id = None
    place = ".".join(map(str, path)) or "body"
    if len(path) > 1:
        element, key, *path = path
        element_id = key if isinstance(key, str) else _id_at(data, element, key)
        if element_id is not None and isinstance(key, int):
            place = f"{place} (id '{element_id}')"
    return Fault(
        code=code,
        element=None if element is None else printable(element),
        id=None if element_id is None else printable(element_id),
        field=printable(".".join(map(str, path))) or None,
        message=printable(f"{place}: {error['msg']}."),
        remedy=remedy,
    )


def _is_union_member(part: str | int) -> bool:
    return isinstance(part, str) and part.startswith(("list[", "literal[", "function-"))


def _id_at(data: Any, element: str, index: int) -> str | None:
    try:
        label = integer_as_text(data[element][index]["id"])
    except (TypeError, LookupError):
        return None
    return label if isinstance(label, str) else None


def printable(value: object, longest: int = 600) -> str:
    """Unvalidated input as text that is safe to encode and short enough to read."""
    return str(value)[:longest].encode("utf-8", "replace").decode()
