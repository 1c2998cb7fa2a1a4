"""Reads tables as people really save them. It serves imports, duty cycles, run lists and life data alike."""
