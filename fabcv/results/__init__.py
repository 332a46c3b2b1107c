"""Reading a result: its attributes, and what follows from its variables."""
