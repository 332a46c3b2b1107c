"""A self-contained HTML page."""

import html

from fabcv._support.provenance import VERSION

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
  color: #222; }}
table {{ border-collapse: collapse; font-size: 14px; display: block; overflow-x: auto; }}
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


def page(title: str, body: str, css: str = "") -> str:
    return _PAGE.format(title=html.escape(title), body=body, version=VERSION, css=css)
