"""The command line. It imports the numerical libraries only once a command needs them."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with its code."""
    from opfrel.cli.commands import app
    from opfrel.cli.session import session

    with session():
        app(arguments, prog_name="opfrel", windows_expand_args=False)
