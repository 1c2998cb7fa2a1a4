"""Bench and profile files: read, checked, and resolved to plain floats."""
