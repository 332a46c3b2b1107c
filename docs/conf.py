"""The site: these pages, a reference made from the docstrings, and the example notebooks."""

import shutil
from pathlib import Path

import fabcv

HERE = Path(__file__).parent
project, release = "fabcv", fabcv.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build"]
html_theme = "pydata_sphinx_theme"
html_theme_options = {"header_links_before_dropdown": 6, "footer_start": []}
html_show_sourcelink = False
default_role = "literal"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
autodoc_default_options = {"members": True}
nb_execution_mode = "off"  # nbval checks their stored outputs

# Sphinx reads only what lies under this folder.
shutil.rmtree(HERE / "_notebooks", ignore_errors=True)
shutil.copytree(HERE.parent / "notebooks" / "paper", HERE / "_notebooks" / "paper")
for name in ("quickstart", "associate", "gaps", "sparse_counts"):
    shutil.copy(HERE.parent / "notebooks" / "explore" / f"{name}.ipynb", HERE / "_notebooks")
