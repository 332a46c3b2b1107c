"""Labelled data in, labelled results out."""
