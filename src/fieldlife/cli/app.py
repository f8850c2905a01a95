"""The tree of commands."""

import io
import sys
from typing import Annotated

import typer

import fieldlife as fl
from fieldlife.cli.ask import ask
from fieldlife.cli.command import command
from fieldlife.cli.demo import demo
from fieldlife.cli.fleet.command import fleet
from fieldlife.cli.forecast import forecast
from fieldlife.cli.mcf import mcf
from fieldlife.cli.models import FIT_COMMANDS
from fieldlife.cli.report import report

app = typer.Typer(
    help="Bayesian reliability and warranty analysis of field data. Start with: fieldlife demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["--help", "-h"]},
)
fit_app = typer.Typer(help="Fit a life model to a table.", no_args_is_help=True)
app.add_typer(fit_app, name="fit")
for model in FIT_COMMANDS:
    fit_app.command(no_args_is_help=True)(command(model))
for function in (demo, fleet, forecast, ask, mcf, report):
    app.command(no_args_is_help=function is not demo)(command(function))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fieldlife {fl.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def run() -> None:
    """Run the command in ``sys.argv``."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal's code page lacks must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="fieldlife")
