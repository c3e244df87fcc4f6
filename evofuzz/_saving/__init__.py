"""Controllers kept in files."""
