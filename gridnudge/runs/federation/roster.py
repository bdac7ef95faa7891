"""Who takes part in a prepared run."""

from dataclasses import dataclass
from pathlib import Path

from federates.folder import Folder
from federates.settings import OperatorSettings

BROKER, SUPERVISOR = "broker", "supervisor"


@dataclass(frozen=True)
class Roster:
    """The federates of a run folder, both ours and external, and how long to wait for them."""

    out: Path
    own: tuple[str, ...]
    external: tuple[str, ...]
    broker_address: str | None  # of someone else's broker
    steps: int
    timeout_s: int
    solve_s: int  # how long the DSO or the aggregator may wait for its solver

    @classmethod
    def of(cls, out: Path) -> "Roster":
        """Read the roster from a prepared run folder."""
        settings = Folder(out / "inputs/dso").read_settings(OperatorSettings)
        external = tuple(settings.external)
        names = sorted(path.parent.name for path in out.glob("inputs/*/settings.json"))
        return cls(
            out=out,
            own=tuple(name for name in names if name not in external),
            external=external,
            broker_address=Folder(out).read_json("run")["scenario"]["federation"]["broker_address"],
            steps=settings.steps,
            timeout_s=settings.timeout_s,
            solve_s=settings.milp_time_limit_s if settings.solver == "milp" else 0,
        )

    def folder(self, federate: str) -> Path:
        """Return a federate's folder."""
        return self.out / "inputs" / federate
