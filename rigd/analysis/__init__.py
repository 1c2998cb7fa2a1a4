"""Joins files and logged runs to the life statistics, and says what the results mean."""
