"""What `explain` finds. Packets, receivers and vertices are numbered from 0, as in the instance."""

from dataclasses import dataclass, replace
from typing import Any

from dlnc_exact._explain.steps import Step
from dlnc_exact._explain.text import as_text
from dlnc_exact._instances.instance import Instance, Wants, trusted
from dlnc_exact._instances.result import GraphicBounds, Result

EXPLANATION_FORMAT = 1


@dataclass(frozen=True)
class Obstruction:
    """Receivers who alone force U_q ≥ `forces`. Each wants all of `contracted`, and its entry of `wants`."""

    forces: int
    packets: tuple[int, ...]
    contracted: tuple[int, ...]
    receivers: tuple[int, ...]
    wants: Wants
    minimal: bool
    """Whether it is shown that deleting any receiver or packet, or contracting any packet, would force less."""
    name: str | None = None
    part_of: str | None = None
    """The name of what all receivers, and not only these, want of the same packets, if that is more."""

    @property
    def instance(self) -> Instance:
        """The obstruction alone: its packet i is `packets[i]`, and it needs `forces - len(contracted)` rows."""
        position = {k: i for i, k in enumerate(self.packets)}
        return trusted(tuple(tuple(position[k] for k in want) for want in self.wants), len(position), "obstruction")


@dataclass(frozen=True, eq=False)
class Explanation:
    """`str()` gives it as the command's text."""

    result: Result
    """As from `classify`."""
    known_as: str | None
    """The name of the whole instance, if it has one."""
    obstruction: Obstruction | None
    """None unless U_q is shown to exceed w_max."""
    graphic: GraphicBounds
    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()
    """What is left open."""

    @property
    def complete(self) -> bool:
        return not self.notes

    @property
    def verdict(self) -> str | None:
        """Why Algorithm 1 is not optimal: "greed", "graphs" or "both". Else "optimal", or None if that is open."""
        result, graphic, u = self.result, self.graphic, self.result.u_heuristic
        if u is None:
            return None
        if u == result.lower:
            return "optimal"
        if graphic.upper == result.lower:
            return "greed"
        if graphic.lower <= result.upper:
            return None
        return "graphs" if graphic.lower == u else "both" if graphic.upper < u else None

    def to_record(self) -> dict[str, Any]:
        """The record of `classify` with the best graph, and the explanation's own fields."""
        record = replace(self.result, graphic=self.graphic, notes=self.notes).to_record()
        steps = [_plain(vars(step)) | {"new_vertex": step.new_vertex} for step in self.steps]
        return record | {
            "explanation_format": EXPLANATION_FORMAT,
            "known_as": self.known_as,
            "obstruction": self.obstruction and _plain(vars(self.obstruction)),
            "verdict": self.verdict,
            "steps": steps,
        }

    def __str__(self) -> str:
        return as_text(self)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value
