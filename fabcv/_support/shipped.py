"""Where the notebooks that ship with the package are."""

from pathlib import Path


def notebook_folder() -> Path:
    """A wheel carries the notebooks inside the package, and a checkout keeps them beside it."""
    package = Path(__file__).parent.parent
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )
