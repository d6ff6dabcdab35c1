"""Sphinx settings for the manual."""

from importlib.metadata import version as installed_version

project = "pennylane_nrpe"
release = installed_version("pennylane-nrpe")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False
