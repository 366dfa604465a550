"""What a section of the benchmark is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

# The sizes of the suite are stated for this many rows, and shrink or grow with `Settings.rows`.
FULL_ROWS = 1000


@dataclass(frozen=True)
class Settings:
    backend: str = "numpy"
    rows: int = FULL_ROWS
    repeats: int = 3
    quick: bool = False
    """Only show that everything runs: no pauses, and few files and processes."""

    def sized(self, *full: int) -> list[int]:
        return [max(round(each * self.rows / FULL_ROWS), 2) for each in full]


@dataclass(frozen=True)
class Timing:
    """One solver on one piece of work."""

    solver: str
    seconds: list[float]
    nit: int | None = None
    fun: float | None = None
    compiling: float | None = None
    """What a first run, which is not among `seconds`, took beyond the best."""
    syrk_share: float | None = None
    gave_up: bool = False
    """Whether that time passed without an answer."""

    @property
    def best(self) -> float:
        return min(self.seconds)


@dataclass(frozen=True)
class Race:
    work: str
    timings: list[Timing]
    """Gramian's comes first."""
    target: float | None
    """The least lead that is wanted. A half means at most twice the peer's time."""
    aside: list[Timing] = field(default_factory=list)
    """Timed in the same turns, but no rivals."""

    @property
    def rival(self) -> Timing:
        return min(self.timings[1:], key=lambda each: each.best)

    @property
    def lead(self) -> float:
        return self.rival.best / self.timings[0].best


@dataclass(frozen=True)
class Limit:
    """A figure, and the most that it should be."""

    work: str
    figure: str
    measured: float
    most: float
    rule: str = ""


@dataclass
class Findings:
    races: list[Race] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    """A table of further figures, by the headings of its columns."""
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """Answers that were missing or wrong. Any of them fails the run."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Findings":
        def timings(race: dict[str, Any], key: str) -> list[Timing]:
            return [Timing(**each) for each in race.get(key, [])]

        races = [
            Race(race["work"], timings(race, "timings"), race["target"], timings(race, "aside"))
            for race in data["races"]
        ]
        limits = [Limit(**each) for each in data.get("limits", [])]
        return cls(races, limits, data["rows"], data["notes"], data["faults"])
