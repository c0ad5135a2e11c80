"""The commands: thin fronts over the public functions."""

import inspect
import shlex
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

import opfrel
from opfrel.cli.options import option, setting_parameters, take_settings
from opfrel.cli.outputs import deliver, planned_outputs
from opfrel.cli.session import console, working
from opfrel.model.settings import parse_settings
from opfrel.support.errors import counted

app = typer.Typer(
    help="Adequacy of a power grid and the cyber network that controls it.",
    epilog="Try: opfrel compare rbts-growth --ratings str,dtr --cyber bus,ring,star",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A bundled name, a network file or a study file.")
]
Command = Callable[..., Any]
_OUT = "Also write a .json, .csv, .xlsx, .html or .geojson file. May be repeated."
_OUTPUTS = (
    option("verbose", bool, "--verbose", "-v", help="Also print every table and the assumptions."),
    option("as_json", bool, "--json", help="Print JSON and nothing else."),
    option("out", list[str], metavar="PATH", help=_OUT),
)


def _command(
    name: str, text: str, *own: Parameter, variants: bool = False
) -> Callable[[Command], None]:
    """Make a command of `function(settings, case, its own options)`.

    It gains an option for each setting; with `variants`, those of the case take lists.
    """

    def register(function: Command) -> None:
        def command(**arguments: Any) -> None:
            function(take_settings(arguments, variants), **arguments)

        case = Parameter("case", Parameter.POSITIONAL_OR_KEYWORD, annotation=CaseArgument)
        parameters = [case, *own, *setting_parameters(variants)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        app.command(name, help=text)(command)

    return register


def _front(name: str, function: str, text: str, *own: Parameter) -> None:
    """Make a command of a public function, whose result goes where `_OUTPUTS` say."""

    @_command(name, text, *own, *_OUTPUTS, variants=name == "compare")
    def _(
        settings: dict[str, Any],
        verbose: bool,
        as_json: bool,
        out: list[str] | None,
        **arguments: Any,
    ) -> None:
        from opfrel.results.files import check_writable

        for path in out or []:
            check_writable(path)
            if path.lower().endswith(".html") and name != "plan":
                settings.setdefault("line_limits", True)  # the report colours lines by it
        with planned_outputs(out or [], arguments | settings), working():
            if "workers" in settings and "scheduler" not in settings:
                from opfrel.execution.processes import start_early

                start_early(parse_settings({"workers": settings["workers"]}).workers)
            answer = getattr(opfrel, function)(arguments.pop("case"), **arguments, **settings)
        deliver(answer, as_json, verbose, out or [])


def _own(name: str, kind: Any, metavar: str, text: str) -> Parameter:
    return option(name, kind, metavar=metavar, help=text)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"opfrel {opfrel.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


_front("run", "assess", "Find how often, and by how much, load goes unserved.")
_front(
    "compare",
    "compare",
    "Run variants on the same states, and show their differences.\n\n"
    "Give a list for each option that varies, as in --ratings str,dtr --cyber bus,ring,star.\n"
    "Every combination is run. With no list, STR is compared with DTR.",
)
_SWEEP = (
    "Vary TABLE.NAME.COLUMN, or the failure rates of a class such as line or cyber_switch. With no "
    "values, once and twice. May be repeated."
)
_CEC_MIN = "Share of EENS from which a swept parameter is critical."
_front(
    "sensitivity",
    "sensitivity",
    "Find what is to blame: components, causes, states and line limits.",
    _own("sweep", list[str], "WHAT=A,B", _SWEEP),
    _own("cec_min", float, "X", _CEC_MIN).replace(default=0.05),
)
_front(
    "plan",
    "plan",
    "Find what to buy: rating sensors, cyber links, remote switches or capacity.",
    _own("dtr_sensors", int, "K", "Choose K lines for rating sensors."),
    _own("cyber_links", int, "K", "Choose K cyber links to add."),
    _own("candidates", str, "FILE", "Links to choose from: from_node, to_node, cost."),
    _own("budget", float, "X", "The most that the links may cost."),
    _own("remote_switches", int, "K", "Choose K switches to automate."),
    _own("elcc", str, "NAME", "Find the load that a unit, a store or a rating carries."),
    _own("lole_standard", float, "HOURS", "Find the firm capacity that meets this LOLE."),
)


@_command(
    "ratings",
    "Give each line's limit in MW, step by step. A pipe gets them as CSV.",
    _own("out", list[str], "PATH", "Write a .csv or .xlsx file. May be repeated."),
)
def _ratings(settings: dict[str, Any], case: str, out: list[str] | None) -> None:
    with planned_outputs(out or [], {"case": case} | settings), working():
        from opfrel.cli.ratings import WRITERS, deliver_ratings
        from opfrel.results.files import check_writable

        for path in out or []:
            check_writable(path, WRITERS)
        table = opfrel.line_ratings(case, **settings)
    deliver_ratings(table, out or [])


@app.command()
def cases() -> None:
    """List the bundled cases."""
    with working():
        from opfrel.results.show.terminal import print_table
        from opfrel.results.show.text_table import text_table
        from opfrel_networks import CASES

    rows = [
        {"Name": name, "What it is": (inspect.getdoc(build) or "").partition("\n")[0]}
        for name, build in CASES.items()
    ]
    print_table(console(), text_table("cases", "Bundled cases", rows))


@_command("check", "List every problem in a case at once, or sum up what was understood.")
def _check(settings: dict[str, Any], case: str) -> None:
    with working():
        from opfrel.io import build_system, read_case, settings_for
        from opfrel.io.check import summary
        from opfrel.methods.run import intact_warnings
        from opfrel.methods.selection import choose
        from opfrel.results.show.terminal import print_list, print_notes, print_text

        read = read_case(case)
        system = build_system(read, settings_for(read, settings))
        selection = choose([system], ())
        (evaluator,) = selection.evaluators
        assumptions = [
            *evaluator.system.assumptions,
            *evaluator.operation.assumptions(),
            *selection.notes,
        ]
        warnings = [*evaluator.system.warnings, *intact_warnings(evaluator)]
        understood = summary(read, system)
    out = console()
    count = f", but {counted(len(warnings), 'warning')}" if warnings else ""
    print_text(out, f"{system.name} has no problems{count}.", "bold")
    print_list(out, "Understood", understood)
    print_notes(out, assumptions, warnings)


@app.command()
def init(
    network: Annotated[
        str, typer.Argument(metavar="NETWORK", help="A network file, in any format.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to write. Default: beside the network."),
    ] = None,
) -> None:
    """Write a study file, and an outage table with typical rates. Overwrites nothing."""
    with working():
        from opfrel.io.study.starter import write_starter
        from opfrel.support.printable import printable

        study, outages = write_starter(Path(network), out)
    print(printable(f"Wrote {study} and {outages}."))
    print("The typical rates describe test systems, not your grid: put in your own. Then run")
    for command in ("check", "run"):
        print(printable(f"  opfrel {command} {shlex.quote(str(study))}"))
