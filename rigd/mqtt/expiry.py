"""When our own commands expire, so that a daemon which thaws does not obey a client that has given up."""

REPLY_PATIENCE = 10.0  # s
NEVER_EXPIRE = ("pause", "stop", "trip")  # they only take the bench safe
_FOR_THE_REPLY = 0.1  # of the patience


def expiry(daemon_time: float, patience: float) -> float:
    """For a client that waits `patience` from now on, which is `daemon_time` in Unix seconds."""
    return daemon_time + patience * (1 - _FOR_THE_REPLY)
