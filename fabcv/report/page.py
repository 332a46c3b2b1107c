"""A self-contained HTML page."""

import html
import re

from fabcv._support.provenance import VERSION

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
  color: #222; }}
/* A table that is too wide scrolls. A white cover moves with it, and bares a shadow. */
table {{ border-collapse: collapse; font-size: 14px; display: block; overflow-x: auto;
  background: linear-gradient(#fff, #fff) 100% 0 / 28px 100% no-repeat local,
    linear-gradient(to left, #0006, #0000) 100% 0 / 24px 100% no-repeat scroll; }}
tr > :first-child {{ position: sticky; left: 0; background: #fff; max-width: 40vw;
  overflow-wrap: break-word; }}
small {{ display: block; color: #666; }}
code {{ overflow-wrap: anywhere; }}
.scrolls {{ display: none; color: #555; font-size: 14px; margin: 0; text-align: right; }}
@media (max-width: 40rem) {{ .scrolls {{ display: block; }} th, td {{ padding: .15rem .4rem; }} }}
th, td {{ padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }}
figure {{ margin: 1.5rem 0; }}
img {{ max-width: 100%; display: block; }}
figcaption, caption {{ color: #555; font-size: 14px; text-align: left; }}
h2 {{ margin-top: 2.2rem; }}
.answer {{ font-size: 20px; font-weight: 600; }}
.warning, blockquote {{ border-left: 4px solid #D55E00; margin: 1rem 0; padding-left: .8rem; }}
blockquote {{ border-color: #bbb; }}
{css}
footer {{ color: #666; font-size: 14px; margin-top: 2rem; }}
</style></head><body><h1>{title}</h1>
{body}
<footer>Made by fabcv {version}. The method is Owen and Wang's bi-cross-validation for factor
analysis (arXiv:1503.03515).</footer></body></html>
"""


def _with_cue(table: re.Match[str]) -> str:
    """On a phone, above any table of more columns than one holds."""
    columns = len(re.findall(r"<t[hd][ >]", table[0].partition("</tr>")[0]))
    return '<p class="scrolls">Swipe the table for more columns →</p>' * (columns > 4) + table[0]


def page(title: str, body: str, css: str = "") -> str:
    body = re.sub(r"<table.*?</table>", _with_cue, body, flags=re.DOTALL)
    return _PAGE.format(title=html.escape(title), body=body, version=VERSION, css=css)
