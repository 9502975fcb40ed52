"""The ways in which one contract fails a program written for another. Additions are no break."""

import math

_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaks(then, now):
    """Shapes are compared, not their names, so a model may be renamed or split."""
    sent, read = (_Comparison(then["schemas"], now["schemas"], is_sent) for is_sent in (True, False))
    found = []
    for part in ("operations", "commands", "settings"):
        for name, old in then[part].items():
            if (new := now[part].get(name)) is None:
                found.append(f"{name} is gone")
            elif part != "operations":
                found += sent.of(old, new, name)
            elif old and old["id"] != new.get("id"):
                found.append(f"{name} has lost its operation id {old['id']}")
            elif old:
                found += sent.of(old["request"], new["request"], name)
                found += read.of(old["reply"], new["reply"], f"{name} reply")
    return found


class _Comparison:
    def __init__(self, old_schemas, new_schemas, is_sent):
        self._old, self._new, self._is_sent = old_schemas, new_schemas, is_sent

    def of(self, old, new, place):
        if self._is_sent and "default" in old and old["default"] != new.get("default"):
            yield f"{place} has another default than {old['default']!r}"
        olds, news = list(_choices(old, self._old)), list(_choices(new, self._new))
        for choice in olds:
            kin = [each for each in news if _is_kin(choice, each)]
            gone = [f"{place} is no longer {choice.get('type')}"]
            yield from min(
                (list(self._of_choice(choice, each, place)) for each in kin), key=len, default=gone
            )
        if not self._is_sent:
            for choice in news:
                if not any(_is_kin(each, choice) for each in olds):
                    yield f"{place} may now be {choice.get('type')}"

    def _of_choice(self, old, new, place):
        was, now = _values(old), _values(new)
        if now is not None and was is None and self._is_sent:
            yield f"{place} now takes only {now}"
        if now is not None and was is not None:
            yield from (f"{place} has lost the value {value!r}" for value in was if value not in now)
        if self._is_sent:
            yield from (f"{place} has a stricter {key}" for key in _stricter(old, new))
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.of(field, new["properties"][name], f"{place}: {name}")
            else:
                yield f"{place}: {name} is gone"
        was_required, is_required = set(old.get("required", ())), set(new.get("required", ()))
        if self._is_sent:
            yield from (f"{place}: {name} is now required" for name in sorted(is_required - was_required))
        else:
            optional = (was_required - is_required) & set(new.get("properties", ()))
            yield from (f"{place}: {name} may now be left out" for name in sorted(optional))
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from self.of(old[key], new[key], f"{place}[]")
        for pair in zip(old.get("prefixItems", ()), new.get("prefixItems", ()), strict=False):
            yield from self.of(*pair, f"{place}[]")


def _choices(shape, schemas):
    """The alternatives, each of one type."""
    if "$ref" in shape:
        yield from _choices(schemas[shape["$ref"]], schemas)
    elif alternatives := shape.get("anyOf") or shape.get("oneOf"):
        for each in alternatives:
            yield from _choices(each, schemas)
    elif isinstance(shape.get("type"), list):
        yield from (shape | {"type": name} for name in shape["type"])
    else:
        yield shape


def _is_kin(old, new):
    return old.get("type") == new.get("type") or (old.get("type"), new.get("type")) == ("integer", "number")


def _values(shape):
    return [shape["const"]] if "const" in shape else shape.get("enum")


def _stricter(old, new):
    yield from (key for key in _LOWER if new.get(key, -math.inf) > old.get(key, -math.inf))
    yield from (key for key in _UPPER if new.get(key, math.inf) < old.get(key, math.inf))
    if new.get("pattern") not in (None, old.get("pattern")):
        yield "pattern"
    if new.get("nargs") != old.get("nargs"):
        yield "number of arguments"
