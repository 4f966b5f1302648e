"""Which stored visit may go on with the signals that are running."""

from typing import NamedTuple

from service.study.manifest import Visit


class Signals(NamedTuple):
    """Where a visit's signals come from. Two kinds never share a visit."""

    simulated: bool
    rig: str
    """The rig's name; empty for a replay, and for the simulator that runs until Connect."""

    def can_continue(self, visit: Visit) -> bool:
        """Return whether the signals are of the visit's kind; its rig may have changed."""
        had_rig = bool(self.rig if visit.rig is None else visit.rig)
        return visit.simulated == self.simulated and had_rig == bool(self.rig)

    def may_replace(self, visit: Visit) -> bool:
        """Return whether the visit has only a code and notes, typed while the simulator ran."""
        is_rehearsal = visit.simulated and not (visit.rig and self.simulated)
        return is_rehearsal and bool(self.rig) and not visit.holds_results

    def must_wait(self, visit: Visit) -> bool:
        """Return whether the visit can go on once its own rig is connected."""
        return not self.can_continue(visit) and (not visit.simulated or bool(visit.rig))
