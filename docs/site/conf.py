"""Sphinx's settings. The source folder is the repository, so links work as they do on GitHub."""

import sys
from pathlib import Path

import diseasemap_pymc

sys.path.insert(0, str(Path(__file__).parent))

project = "diseasemap-pymc"
author = copyright = "The diseasemap-pymc developers"
version = release = diseasemap_pymc.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "extensions.api",
    "extensions.gallery",
    "extensions.mathml",
    "extensions.navigation",
]

root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "ARCHITECTURE.md",
    "SAMPLERS.md",
    "evidence/*.md",
    "data/README.md",
    "docs/**",
    "models/**",
    "notebooks/**",
]
exclude_patterns = [".*", "**/.*", "docs/_build", "docs/site"]
templates_path = ["templates"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"
# It would turn the two hyphens of a command's option into a dash.
smartquotes = False

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
default_role = "py:obj"
numpydoc_show_class_members = False
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "home.html"}
html_copy_source = False
html_domain_indices = False
html_sidebars = {"README": [], "docs/gallery": []}
# The figures have white grounds.
html_context = {"default_mode": "light"}
html_theme_options = {
    "footer_start": ["copyright"],
    "footer_end": [],
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
}
