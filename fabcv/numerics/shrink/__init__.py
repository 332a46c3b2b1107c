"""Our estimator: whiten, shrink each component to its best size, and unwhiten."""
