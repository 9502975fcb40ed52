"""What each DYR model says about its unit."""

import re
from dataclasses import dataclass

from schemas.network import GeneratorKind


@dataclass(frozen=True)
class MachineModel:
    """Places count a record's values from 0. A machine without `reactance` has the RAW file's ZSORCE."""

    names: str  # a pattern, which also covers the names of the USRMDL versions
    kind: GeneratorKind
    values: int = 0
    inertia: int | None = None
    reactance: int | None = None


_MODELS = (
    # H D
    MachineModel("GENCLS", "synchronous", 2, inertia=0),
    # T'do T"do T'qo T"qo H D Xd Xq X'd X'q X"d Xl S(1.0) S(1.2)
    MachineModel("GENRO[UE]", "synchronous", 14, inertia=4, reactance=10),
    # T'do T"do T"qo H D Xd Xq X'd X"d Xl S(1.0) S(1.2)
    MachineModel("GENSA[LE]", "synchronous", 12, inertia=3, reactance=8),
    # T'do T"do T'qo T"qo H D Xd Xq X'd X'q X"d X"q Xl S(1.0) S(1.2), and one more in some
    MachineModel("GENTP[FJ]U?1?|GENQE[CJ]U?1?", "synchronous", 15, inertia=4, reactance=10),
    # T'do H D Xd Xq X'd S(1.0) S(1.2) AF
    MachineModel("GENTRA", "synchronous", 9, inertia=1, reactance=5),
    MachineModel(r"REGFM\w*", "grid_forming"),
    MachineModel(r"REGC\w*|WT[34]G\w*|W4G\w*|PVGU?\d?|DER_?A\w*|GEWTG\w*", "grid_following"),
    # Static var compensators and batteries, which PSS/E attaches to a generator record.
    MachineModel(r"CSVGN\d|CSTATT|CBEST", "grid_following"),
)
_PATTERNS = [(re.compile(model.names), model) for model in _MODELS]
CONVERTER_CONTROLS = re.compile(r"REEC\w*|WT[34]E\w*|PVEU?\d?")


def machine_model(name: str) -> MachineModel | None:
    return next((model for pattern, model in _PATTERNS if pattern.fullmatch(name)), None)
