"""Everything that a user can cause is reported as one of these."""

from orbitfit.kinds import Reason
from orbitfit.notes import Note


class OrbitfitError(Exception):
    """The base of orbitfit's own errors; the message is fit to show to a user."""


class InputError(OrbitfitError):
    """Input that cannot be read, or options that cannot be honoured."""

    def __init__(self, cause: str, source: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, source, line)
        self.cause = cause
        self.source = source
        self.line = line

    def __str__(self) -> str:
        if self.source is None:
            return self.cause
        if self.line is None:
            return f"{self.source}: {self.cause}"
        return f"{self.source}, line {self.line}: {self.cause}"


class NoOrbitError(OrbitfitError):
    """The data of one object give no orbit.

    `reason` is a `Reason`, by which a run counts failures.
    """

    def __init__(self, message: str, reason: str = Reason.NO_SOLUTION) -> None:
        super().__init__(message, reason)
        self.message = message
        self.reason = reason

    def __str__(self) -> str:
        return self.message


class PropagationError(OrbitfitError):
    """An orbit cannot be followed to the time asked for."""


class ServiceError(OrbitfitError):
    """The MPC or JPL does not know a name, has a fault, or cannot be reached."""


class OrbitfitWarning(UserWarning):
    """What a command says on standard error, such as a record skipped or something assumed.

    Its `note` has the kind and the figures.
    """

    def __init__(self, note: Note | str = "") -> None:
        super().__init__(str(note))
        self.note = note
