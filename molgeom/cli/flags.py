"""The library's messages in the terms of the command line.

The library knows nothing of flags. It names a Python parameter in backticks, such as
`skip_unmatched`, and someone who ran a command should read --skip-unmatched there.
"""

import re
from collections.abc import Iterable

import typer

from molgeom.validation.errors import InputError

# Parameters of the library whose option has another name.
_OPTION_OF_PARAMETER = {"client": "scheduler"}

_BACKTICKED_NAME = re.compile(r"`(\w+)`")


def with_flags(message: str, context: typer.Context) -> str:
    """Replace each backticked parameter with its flag, if the running command has one."""
    flags = {
        option.name: option.opts[0]
        for option in context.command.params
        if option.param_type_name == "option"
    }

    def flag_or_unchanged(match: re.Match[str]) -> str:
        parameter = match[1]
        return flags.get(_OPTION_OF_PARAMETER.get(parameter, parameter), match[0])

    return _BACKTICKED_NAME.sub(flag_or_unchanged, message)


def error_with_flags(error: InputError, context: typer.Context) -> str:
    """The text of an error, with flags in its cause. The name of its file is left as it is."""
    return str(InputError(with_flags(error.cause, context), error.path, error.line))


def given_flags(context: typer.Context, parameters: Iterable[str]) -> list[str]:
    """The flags of those parameters that the user has set."""
    flags = []
    for name in parameters:
        source = context.get_parameter_source(name)
        if source and source.name != "DEFAULT":
            flags.append(with_flags(f"`{name}`", context))
    return flags
