"""Counts the openings of a link's port, and tells a far end that hangs up as a habit from one that has rebooted."""

from rigd_drivers.description import Link

_HANG_UPS_IN_A_HABIT = 2


class Openings:
    """An opening is known by its number, from 1. Times are the event loop's."""

    def __init__(self, link: Link) -> None:
        self.count = 0
        self.opened_at = 0.0
        self.served_at = 0.0  # the end of the last good exchange
        self.renewed: int | None = None  # the last one that was ended only to be rid of a late or malformed reply
        self._can_hang_up = not link.path
        self._served_on: int | None = None  # that of the last good exchange, unless one has failed since
        self._hang_ups = 0

    @property
    def hangs_up(self) -> bool:
        """The far end closes connections as a habit, so a new one is no sign of a reboot."""
        return self._hang_ups >= _HANG_UPS_IN_A_HABIT

    @property
    def has_just_served(self) -> bool:
        """The last exchange was good, and was on the latest opening."""
        return self._served_on == self.count

    def note_opened(self, now: float) -> None:
        self.count += 1
        self.opened_at = now

    def note_served(self, now: float) -> None:
        previous = self.count - 1
        has_ended_while_well = self._served_on == previous and self.renewed != previous
        if has_ended_while_well and self._can_hang_up:
            self._hang_ups += 1
        self._served_on = self.count
        self.served_at = now

    def note_renewal(self) -> None:
        self.renewed = self.count

    def note_failure(self, has_no_link: bool) -> None:
        self._served_on = None
        if has_no_link:  # even a new connection has failed, which no habit explains
            self._hang_ups = 0
            self.renewed = None
