"""The words of every finding, by its code.

Each is a format string over the finding's fields, with four additions:

    {count:#factor}     "1 factor", or "2 factors"
    {ratio:~}           "2.5", or "1,183"
    {count:1?is|are}    the first if the field is 1, and else the second
    {flag:?yes|no}      the first if the field is true, and else the second

A list of labels is quoted, and a list of findings is joined by semicolons. A remedy is written in
Python between backticks, and `remedies` gives it for the shell and the widget. A finding that is
a part of another has no remedy of its own.
"""

from fabcv.explain.wording import data, factors, noise, prediction, tests

WORDING = data.WORDING | factors.WORDING | noise.WORDING | prediction.WORDING | tests.WORDING
IN_A_WIDGET = data.IN_A_WIDGET | factors.IN_A_WIDGET | noise.IN_A_WIDGET

# Notes that a printed summary leaves to the report.
FOR_THE_REPORT = {"support", "plateau", "standard_error", "estimated_by", "rules_grouped", "seed"}
