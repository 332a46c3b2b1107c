"""Checks made while fitting. Each is handed the `Problem`, and returns findings."""
