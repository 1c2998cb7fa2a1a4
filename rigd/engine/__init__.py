"""The engine: no I/O, no clock, no waiting. All that it remembers is in `state.State`."""
