"""Sphinx's settings. The reference has a page for each name in the modules' `__all__`."""

import importlib
import inspect
import shutil
from pathlib import Path

import scipy_mwd

project, release = "scipy_mwd", scipy_mwd.__version__
copyright = "the scipy_mwd developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_title = project
toc_object_entries_show_parents = "hide"
smartquotes = False
html_theme = "pydata_sphinx_theme"
html_theme_options = {"navbar_center": []}
html_sidebars = {"**": ["globaltoc"]}
default_role = "code"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False

MODULES = ["", ".copulas", ".datasets", ".plots", ".strategies", ".testing"]
GENERATED = Path(__file__).parent / "generated"


def own_members(kind):
    """Give the public methods and properties that this package defines."""
    return sorted(
        {
            name
            for base in kind.__mro__
            if base.__module__.startswith("scipy_mwd")
            for name, member in vars(base).items()
            if name[0] != "_"
            and hasattr(member, "__get__")
            and not inspect.ismemberdescriptor(member)
            and type(member).__name__ != "_tuplegetter"
        }
    )


def page(module, name):
    item = getattr(module, name)
    text = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {module.__name__}\n\n"
    if inspect.isfunction(item):
        return f"{text}.. autofunction:: {name}\n"
    if not inspect.isclass(item):
        methods = [
            f"\n.. automethod:: {name}.{own}\n" for own in own_members(type(item))
        ]
        return f"{text}.. autodata:: {name}\n   :no-value:\n{''.join(methods)}"
    # A subclass of another public class would only repeat it.
    public = [getattr(module, other) for other in module.__all__]
    if bases := [base for base in public if base in item.__mro__[1:]]:
        base = next(
            other for other in module.__all__ if getattr(module, other) is bases[0]
        )
        text, members = (
            f"{text}A kind of :class:`{base}`.\n\n",
            [n for n in own_members(item) if n in vars(item)],
        )
    else:
        members = own_members(item)
    listed = f"   :members: {', '.join(members)}\n   :inherited-members:\n" * bool(
        members
    )
    return f"{text}.. autoclass:: {name}\n{listed}"


def write_reference():
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    contents = []
    for module in (importlib.import_module(f"scipy_mwd{end}") for end in MODULES):
        title = module.__name__
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        for name in names:
            (GENERATED / f"{title}.{name}.rst").write_text(page(module, name), "utf-8")
        contents += [
            f".. rubric:: {title}\n\n.. automodule:: {title}\n\n.. "
            "autosummary::\n   :nosignatures:\n",
            *(f"   {name}" for name in names),
            "\n.. toctree::\n   :hidden:\n",
            *(f"   generated/{title}.{name}" for name in names),
            "",
        ]
    (GENERATED / "contents.inc").write_text("\n".join(contents), "utf-8")


write_reference()
