"""What we have to say about a result: the checks, their findings, and all the wording."""
