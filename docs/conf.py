"""Sphinx's settings. Nothing here, or in the site that it builds, uses the network."""

import logging
import sys
import tempfile
import uuid
from importlib import metadata
from pathlib import Path

import jupyter_client

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "orbit-doppler"
author = "The orbit-doppler contributors"
copyright = f"2026, {author}"
release = metadata.version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "plain_markdown",
    "generated_reference",
]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the dashes of a flag into one

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # a first run compiles
nb_merge_streams = True
# A warning names the build's own paths. The text explains any that matters.
nb_output_stderr = "remove"
logging.getLogger("traitlets").setLevel(logging.WARNING)


class _LocalKernel(jupyter_client.AsyncKernelManager):
    """It talks through Unix sockets, and so opens no port."""

    def __init__(self, **settings: object) -> None:
        sockets = Path(tempfile.gettempdir(), f"kernel-{uuid.uuid4().hex}")
        super().__init__(transport="ipc", ip=str(sockets), **settings)


if sys.platform != "win32":
    jupyter_client.AsyncKernelManager = _LocalKernel  # MyST-NB has no setting for it

autodoc_typehints = "none"  # the docstrings give the types, as a caller writes them
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
default_role = "code"
viewcode_follow_imported_members = True

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
