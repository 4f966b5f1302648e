"""The visit under way. Everything that belongs to one participant changes through here."""

from service.live.visit.current import CurrentVisit

__all__ = ["CurrentVisit"]
