"""Links, register coding and polling. Knows nothing of the rest of rigd."""

__all__: list[str] = []
