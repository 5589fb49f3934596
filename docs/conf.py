"""Sphinx's settings. The source folder is the repository, so that links work in the files too."""

import importlib
import inspect
import os
import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref

import sklecg

project = "sklecg"
release = sklecg.__version__
html_title = "sklecg"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "sphinx_copybutton"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "runs"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_extra_path = ["site"]
html_static_path = ["style"]
html_css_files = ["wide.css"]
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are stored with their results, and `run_guide` turns it on
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_execution_timeout = 600
nb_output_stderr = "error"
os.environ["PYTHONWARNINGS"] = "ignore:IProgress not found"  # for the kernels, in which Optuna imports tqdm
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div.highlight pre:not(.cell_output *)"
autodoc_typehints = "none"
autosummary_generate = numpydoc_show_class_members = False

PACKAGES = [path.parent.name for path in Path(sklecg.__file__).parent.glob("[a-z]*/__init__.py")]
PACKAGES.remove("cli")
#: Importable, because they were released, but of use only to sklecg's own commands.
UNLISTED = {"LeadReading", "warn_of_miscounts"}


def listed_names(package: str) -> list[str]:
    module = importlib.import_module(f"sklecg.{package}")
    return [name for name in module.__all__ if callable(getattr(module, name)) and name not in UNLISTED]


def reference_page(package: str) -> str:
    module = importlib.import_module(f"sklecg.{package}")
    names = listed_names(package)
    lines = [module.__name__, "=" * len(module.__name__), "", f".. automodule:: {module.__name__}", ""]
    lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names), ""]
    for name in names:
        thing = getattr(module, name)
        lines.append(f".. auto{'class' if inspect.isclass(thing) else 'function'}:: {name}")
        # The methods that the package defines, and not those that every estimator or tuple has.
        methods = inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else []
        own = [key for key, method in methods if key[0] != "_" and method.__module__.startswith("sklecg")]
        for key in sorted(set(own) - {"set_output", "get_params", "set_params"}):
            lines += ["", f"   .. automethod:: {key}"]
        lines.append("")
    return "\n".join(lines)


AS_NOTEBOOK = """---
file_format: mystnb
kernelspec: {name: python3, display_name: Python}
mystnb: {execution_mode: force}
---
"""


def run_guide(app, page: str, source: list[str]) -> None:
    """The guide is plain Markdown in the repository. In the site, its code runs and draws its pictures."""
    if page.startswith("docs/guide/") and page != "docs/guide/train":  # that one needs PyTorch
        text = re.sub(r"^!\[.*\n", "", source[0], flags=re.MULTILINE)
        source[0] = AS_NOTEBOOK + text.replace("```python", "```{code-cell} python")


def link_to_reference(app, page: nodes.document) -> None:
    """Make a link of each `name`, `package.name` or `name(arguments)` in the prose."""
    targets = {name: f"sklecg.{package}.{name}" for package in PACKAGES for name in listed_names(package)}
    for code in list(page.findall(nodes.literal)):
        named = re.fullmatch(r"(?:sklecg\.)?(?:(\w+)\.)?(\w+)(?:\(.*\))?", code.astext())
        is_linked = isinstance(code.parent, nodes.reference | pending_xref | nodes.title)
        if named and named[2] in targets and named[1] in (None, *PACKAGES) and not is_linked:
            link = pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=targets[named[2]]
            )
            code.replace_self(link)


def setup(app) -> None:
    app.connect("doctree-read", link_to_reference)
    app.connect("source-read", run_guide)


folder = Path(__file__).with_name("reference")
folder.mkdir(exist_ok=True)
for package in PACKAGES:
    (folder / f"{package}.rst").write_text(reference_page(package), "utf-8")
