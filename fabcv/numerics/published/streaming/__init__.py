"""Data beyond memory: what is learned from a sample of it, and what each tile then adds."""
