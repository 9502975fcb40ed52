"""The order of a RAW file's sections and fields in each version. `_` is a field that nothing reads."""

from functools import cache

OLDEST, NEWEST = 23, 36
LAST_WITH_TAPS_IN_BRANCHES = 26

_TWELVE_RATINGS = "_ " * 12
_GENERATOR = "I ID PG QG QT QB VS IREG {} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {} _ _ _ _ _ _ _ _ WMOD"
_MOTOR = "I ID STAT SCODE DCODE AREA ZONE OWNER {} TCODE BCODE MBASE RATEKV PCODE PSET"
_WINDING = "WINDV NOMV ANG {} COD CONT {} RMA RMI VMA VMI NTP TAB"

# Per kind of record: the first version of each layout, and its fields.
_LAYOUTS: dict[str, dict[int, str]] = {
    "header": {0: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "general": {0: "THRSHZ"},
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV",
        24: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
    },
    "load": {
        24: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {31: "I ID STATUS GL BL"},
    "generator": {23: _GENERATOR.format("", ""), 35: _GENERATOR.format("NREG", "BASLOD")},
    "branch": {
        23: "I J CKT R X B _ _ _ RATIO ANGLE GI BI GJ BJ ST",
        27: "I J CKT R X B _ _ _ GI BI GJ BJ ST",
        34: f"I J CKT R X B NAME {_TWELVE_RATINGS} GI BI GJ BJ ST",
    },
    "switching device": {34: f"I J CKT X {_TWELVE_RATINGS} STAT", 36: "I J CKT X _ STAT"},
    "transformer adjustment": {23: "I J CKT _ _ _ _ _ _ TABLE"},
    "transformer": {
        27: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
        34: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT _ _ _ _ _ _ _ _ VECGRP ZCOD",
    },
    "transformer impedance": {27: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {
        27: _WINDING.format("_ _ _", ""),
        34: _WINDING.format(_TWELVE_RATINGS, ""),
        35: _WINDING.format(_TWELVE_RATINGS, "NODE"),
    },
    "two-terminal DC": {23: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"},
    "DC converter": {23: "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP SETVL DCPF MARG CNVCOD"},
    "VSC DC": {29: "NAME MDC RDC"},
    "VSC converter": {29: "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"},
    "multi-terminal DC": {23: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "impedance correction": {23: "I"},
    "FACTS": {
        23: "NAME I J MODE PDES QDES VSET SHMX _ _ _ _ _ LINX OWNER SET1 SET2",
        29: "NAME I J MODE PDES QDES VSET SHMX _ _ _ _ _ LINX RMPCT OWNER SET1 SET2",
    },
    "switched shunt": {
        23: "I MODSW VSWHI VSWLO SWREM BINIT",
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT",
    },
    "GNE": {32: "NAME MODEL NTERM"},
    "GNE status": {32: "STATUS"},
    "induction machine": {33: _MOTOR.format(""), 36: _MOTOR.format("_")},
    "substation": {34: "IS NAME LATI LONG"},
    "substation node": {34: "NI NAME I STATUS"},
    "substation switch": {34: "NI NJ CKT NAME TYPE STATUS"},
    "substation terminal": {34: "I NI TYPE"},
}
# Each section, with the first and last version that has it in this place.
_SECTIONS = (
    ("bus", 23, NEWEST),
    ("load", 24, NEWEST),
    ("fixed shunt", 31, NEWEST),
    ("voltage droop control", 36, NEWEST),
    ("generator", 23, NEWEST),
    ("switching device rating set", 36, NEWEST),
    ("branch", 23, NEWEST),
    ("switching device", 34, NEWEST),
    ("transformer adjustment", 23, 26),
    ("transformer", 27, NEWEST),
    ("area", 23, NEWEST),
    ("two-terminal DC", 23, NEWEST),
    ("VSC DC", 29, NEWEST),
    ("switched shunt", 23, 30),
    ("impedance correction", 23, NEWEST),
    ("multi-terminal DC", 23, NEWEST),
    ("multi-section line", 23, NEWEST),
    ("zone", 23, NEWEST),
    ("inter-area transfer", 23, NEWEST),
    ("owner", 23, NEWEST),
    ("FACTS", 23, NEWEST),
    ("switched shunt", 31, NEWEST),
    ("GNE", 32, NEWEST),
    ("induction machine", 33, NEWEST),
    ("load type", 36, NEWEST),
    ("interface", 36, NEWEST),
    ("interface element", 36, NEWEST),
    ("substation", 34, NEWEST),
)


def sections(version: int) -> list[str]:
    return [name for name, first, last in _SECTIONS if first <= min(version, NEWEST) <= last]


@cache
def layout(what: str, version: int) -> dict[str, int]:
    options = _LAYOUTS.get(what, {})
    fields = options.get(max((first for first in options if first <= version), default=-1), "")
    return {name: place for place, name in enumerate(fields.split())}
