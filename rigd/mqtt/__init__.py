"""The one door for commands: how the daemon and its clients reach a broker."""
