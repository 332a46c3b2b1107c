import re

from samples import frame

import fabcv
from fabcv.report.document import Context, report_html


def test_warnings_stand_under_the_headline_and_wide_tables_have_a_cue(monkeypatch):
    monkeypatch.setattr("fabcv.report.document._figures", lambda *_: "<figure>")
    fit = fabcv.fit(frame(k=3), 3)
    described = fabcv.summary(fit)
    described.warnings = [f"<doubt {number}>" for number in range(5)]
    page = report_html(fit, described, Context("title"), []).decode()
    top = page[page.index(described.headline) : page.index("<figure>")]
    assert re.findall(r"&lt;doubt (\d)", top) == ["0", "1", "2"]
    assert '<a href="#more-warnings">2 more warnings</a>' in top
    assert re.findall(r"&lt;doubt (\d)", page.partition('id="more-warnings"')[2]) == ["3", "4"]
    assert page.count('<p class="scrolls">') == 1 < page.count("<table")


def test_how_sure_the_count_is_stands_under_the_headline(monkeypatch):
    monkeypatch.setattr("fabcv.report.document._figures", lambda *_: "<figure>")
    fit = fabcv.fit(frame(k=3))
    described = fabcv.summary(fit)
    page = report_html(fit, described, Context("title"), []).decode()
    assert page.count(described.notes[0]) == 1
    assert page.index(described.notes[0]) < page.index("<figure>")
