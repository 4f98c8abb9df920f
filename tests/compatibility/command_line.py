"""The command line, run in this process."""

from click.testing import CliRunner

from celltally.cli import celltally


def invoke(*arguments, status=0):
    """Returns standard output."""
    words = list(map(str, arguments))
    result = CliRunner().invoke(celltally, words, standalone_mode=False, catch_exceptions=False)
    assert (result.return_value or result.exit_code) == status, result.output
    return result.stdout
