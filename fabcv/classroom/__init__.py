"""Teaching: the lessons' checks, their handing out, and the experiments behind the explorers."""

from fabcv.classroom.checks import check

__all__ = ["check"]
