"""Running the program inside the test process."""

import json

from typer.testing import CliRunner

from molgeom.cli.app import app


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def facts(*arguments, status=0):
    """What the command prints with --json."""
    result = run(*arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)
