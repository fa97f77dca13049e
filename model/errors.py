"""Every error that queuetwin raises on purpose."""


class QueuetwinError(Exception):
    """The base of queuetwin's errors. The message names the cause and, if there is one, a mend."""


class InputError(QueuetwinError, ValueError):
    """A scenario, a log or an option that cannot be used as it stands."""

    def __init__(self, problem: str, key: str = "", file: str = "") -> None:
        super().__init__(problem, key, file)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)

    def in_file(self, file: object) -> "InputError":
        return type(self)(self.problem, self.key, self.file or str(file))


class UnstableError(InputError):
    """The queue grows without bound, so it has no steady state."""


class NoExactMethodError(QueuetwinError):
    """No exact method covers the scenario, or the problem is too large for it."""


class AccuracyError(NoExactMethodError):
    """An exact method ran but failed its own accuracy check, so its result is withheld."""
