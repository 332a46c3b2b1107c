"""Checks made while fitting. Each is handed the `Table`, and returns findings."""
