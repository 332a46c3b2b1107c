"""Why our numbers differ from the published ones. Without the paper's code, no cause is sure."""

from typing import Any

import xarray as xr

CAUSES = {
    "order": (
        "The appendix asks for falling strengths, but lists them rising. The order decides which "
        "factors gather on the quiet variables, which matters most with 20 variables. The inferred "
        "reading takes the listed order."
    ),
    "percentile": (
        "PA as printed is a test at 5%. An interpolated percentile of 20 permutations, as in the "
        "inferred reading, is one at about 9%, and keeps more factors. The order of the strengths "
        "plays a part too."
    ),
    "ratio": (
        "ER's largest rank comes from a count of eigenvalues. The paper's numbers fit that count "
        "lowered by one, as in the inferred reading."
    ),
    "leading": (
        "NE as printed uses every eigenvalue, and counts noisy variables as factors. The paper's "
        "numbers fit sums over the 17 leading eigenvalues alone, as in the inferred reading."
    ),
    "start": (
        "QMLE's EM starts here from the standardised variables' components. From unscaled ones, as "
        "in the inferred reading, it ends at a poorer fit, as in the paper."
    ),
    "rounding": (
        "Within 50 steps a noise variance often collapses, and from there on the result depends on "
        "rounding."
    ),
    "unknown": ("We know no cause. By chance alone, about one number in twenty would be marked."),
}
_OF_METHOD = {"pa": "percentile", "er": "ratio", "ne": "leading", "qmle": "start"}


def cause_of(cell: Any, column: str) -> str:
    """`cell` is a row of a long table, in whose `column` ours and the paper's differ."""
    method = cell.get("method", cell.get("versus"))
    if method == "m50":
        return "rounding"
    # The other causes are points of the inferred reading, and hold only where that comes nearer.
    ours, paper = cell[column], cell[f"{column}_paper"]
    if abs(cell.get(f"{column}_inferred", ours) - paper) >= abs(ours - paper):
        return "unknown"
    # A table with no sizes sums over them, those with 20 variables too.
    return _OF_METHOD.get(method, "order" if cell.get("n_variables", 20) == 20 else "unknown")


def no_comparison(results: xr.Dataset) -> str:
    cases = results.sizes["scenario"] * results.sizes["size"]
    return f"The paper's numbers are over its 60 cases, so these, over {cases}, cannot be compared."
