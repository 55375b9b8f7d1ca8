"""A Sphinx extension that completes three pages from the code, so that each fact stands once.

The pages themselves hold no directives, and so read well as plain files.
"""

import inspect
import re

import typer.main

import molgeom
from molgeom.cli.app import app as program

SECTION_OF_LINKS = re.compile(r"^## (.+)\n\n((?:- .+\n)+)", re.MULTILINE)
LIST_OF_NAMES = re.compile(r"^Names: ([^.]+)\.$", re.MULTILINE)


def with_navigation(text):
    """Let each list of links on the front page become a section of the sidebar."""
    for title, links in SECTION_OF_LINKS.findall(text):
        pages = "\n".join(re.findall(r"\]\((.+)\.md\)", links))
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"
    return text


def with_docstrings(text):
    """Replace each list of names by their docstrings."""

    def entries(match):
        directives = "\n".join(map(directive_for, re.findall(r"`(\w+)`", match[1])))
        return f"```{{eval-rst}}\n{directives}```"

    return LIST_OF_NAMES.sub(entries, text)


def directive_for(name):
    if inspect.isclass(getattr(molgeom, name)):
        return f".. autoclass:: molgeom.{name}\n   :members:\n"
    return f".. autofunction:: molgeom.{name}\n"


def with_help(text):
    """Add a section for each command, with a table of its arguments and options."""
    for name, command in typer.main.get_command(program).commands.items():
        description, example = inspect.cleandoc(command.help).split("Example: ")
        description = re.sub(r"--[\w-]+", r"`\g<0>`", description)  # or -- would become a dash
        text += f"\n## `molgeom {name}`\n\n{description}\n```sh\n{example}\n```\n\n"
        text += "| Argument or option | Meaning | Default |\n|---|---|---|\n"
        text += "".join(map(row_for, command.params))
    return text


def row_for(parameter):
    spellings = parameter.opts + parameter.secondary_opts
    default = parameter.default
    if parameter.required:
        default = "required"
    elif parameter.secondary_opts:
        default = f"`{spellings[0 if default else -1]}`"
    elif default is None or default is False:
        default = ""
    return f"| {', '.join(f'`{one}`' for one in spellings)} | {parameter.help} | {default} |\n"


COMPLETIONS = {
    "index": with_navigation,
    "reference/python": with_docstrings,
    "reference/commands": with_help,
}


def complete(_, page, source):
    if page in COMPLETIONS:
        source[0] = COMPLETIONS[page](source[0])


def skip_listed_field(_, kind, name, member, skip, options):
    """A named tuple's fields are already described under its Attributes."""
    return skip or (member.__doc__ or "").startswith("Alias for field")


def setup(sphinx):
    sphinx.connect("source-read", complete)
    sphinx.connect("autodoc-skip-member", skip_listed_field)
