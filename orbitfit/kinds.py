"""The fixed words of results and options. This file imports nothing heavy."""

from enum import StrEnum
from typing import Literal, TypeAlias, get_args

Center: TypeAlias = Literal["sun", "earth"]  # the body that an orbit is about
Model: TypeAlias = Literal["two-body", "n-body"]
CENTERS: tuple[str, ...] = get_args(Center)
MODELS: tuple[str, ...] = get_args(Model)
TimeScaleName: TypeAlias = Literal["utc", "tt", "tdb"]
TIME_SCALES: tuple[str, ...] = get_args(TimeScaleName)


class Word(StrEnum):
    """A fixed word, which is a string and prints as one."""

    def __repr__(self) -> str:
        return repr(self.value)


class Status(Word):
    """How far an orbit can be relied on."""

    OK = "ok"
    WEAK = "weak"
    PRELIMINARY = "preliminary"
    FAILED = "failed"


class Reason(Word):
    """Why an object has no orbit. A run counts its failures by these."""

    TOO_FEW = "too few observations"
    NO_USABLE_ROWS = "no usable observations"
    EQUAL_TIMES = "equal times"
    GREAT_CIRCLE = "great circle"
    NO_SOLUTION = "no solution"
    NO_CONVERGENCE = "no convergence"
    POOR_FIT = "poor fit"
    CANNOT_BE_FOLLOWED = "cannot be followed"
    EPOCH_OUT_OF_REACH = "epoch out of reach"
    TIME_LIMIT = "time limit"
    UNUSABLE_INPUT = "unusable input"
    OUT_OF_MEMORY = "out of memory"
    WORKER_DIED = "worker died"
    UNREADABLE = "unreadable"  # a damaged record in a file of orbits
    NO_ORBIT = "no orbit"  # a stored failure, from which nothing can be predicted
    INTERNAL_ERROR = "internal error"
