"""One SQLite file for a bench: its schema, its one writer and its readers."""
