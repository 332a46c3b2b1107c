"""The HTML report."""

import base64
import html

import xarray as xr

import fabcv
from fabcv._support.provenance import VERSION
from fabcv.labelled.describe.text import Summary
from fabcv.labelled.kinds import plots_of
from fabcv.labelled.result import observation_dims

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
  color: #222; }}
table {{ border-collapse: collapse; font-size: 14px; display: block; overflow-x: auto; }}
th, td {{ padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }}
img {{ max-width: 100%; display: block; margin: 1.5rem 0; }}
footer {{ color: #666; font-size: 14px; margin-top: 2rem; }}
</style></head><body><h1>{title}</h1>
{body}
<footer>Made by fabcv {version}. The method is Owen and Wang's bi-cross-validation for factor
analysis (arXiv:1503.03515).</footer></body></html>
"""


def page(title: str, body: str) -> str:
    return _PAGE.format(title=html.escape(title), body=body, version=VERSION)


def _size(plot: str, result: xr.Dataset) -> tuple[float, float]:
    """In inches."""
    k = result.sizes.get("factor", 0)
    if plot == "comparison":
        count = result.sizes["selector"]
        return 10, 2.6 * -(-count // (3 if count < 10 else 4))
    if plot == "scores" and len(observation_dims(result)) == 2:
        return 9.5, 3 * -(-min(max(k, 1), 12) // 3)
    sizes = {
        "denoising": (10, 8.4),
        "bcv_curve": (7, 4.2), "scree": (7, 3.8), "loadings": (8, min(2 + 0.35 * k, 7)),
        "volcano": (7, 5), "p_values": (9.5, 3.6),
        "scores": (6, 4.5), "noise_variance": (8, 3.8), "residuals": (9.5, 3.6),
    }  # fmt: skip
    return sizes[plot]


def _image(plot: str, result: xr.Dataset) -> str:
    from fabcv.plot.render import png_of  # matplotlib is loaded only when a report is written

    png = png_of(lambda ax: getattr(fabcv.plot, plot)(result, ax=ax), _size(plot, result))
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{plot.replace("_", " ")}" src="{source}">'


def report_html(result: xr.Dataset, described: Summary, title: str) -> bytes:
    body = described._repr_html_() + "\n".join(_image(plot, result) for plot in plots_of(result))
    return page(title, body).encode(errors="replace")
