"""Validation, progress, provenance and optional packages, for every layer above."""
