"""The shipped notebooks: finding them, handing them out, and running them in batch."""
