"""Stands in for a bench: plants, sensors and devices. Knows nothing of the engine."""

__all__: list[str] = []
