"""Turbines and governors, which drive `pm`."""


def droop_as_r(droop: float) -> dict[str, float]:
    return {"R": droop}
