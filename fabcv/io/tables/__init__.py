"""Tables. Text goes through `decoding`, `delimited`, `layout` and `columns`, in that order."""
