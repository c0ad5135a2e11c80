"""The commands: thin fronts over the public functions."""

import inspect
import shlex
from collections.abc import Callable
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
_OUTPUTS = (
    option("verbose", bool, "--verbose", "-v", help="Also print every table and the assumptions."),
    option("as_json", bool, "--json", help="Print JSON and nothing else."),
    option(
        "out",
        list[str],
        "--out",
        metavar="PATH",
        help="Also write a .json, .csv, .xlsx, .html or .geojson file. May be repeated.",
    ),
)


def case_command(variants: bool = False, gives_result: bool = True) -> Callable[[Command], Command]:
    """Make a command of `function(case, its own options, **settings)`.

    It gains an option for each setting; with `variants`, those of the case take lists. What it
    returns is printed and saved as --verbose, --json and --out say.
    """

    def register(function: Command) -> Command:
        def command(
            verbose: bool = False,
            as_json: bool = False,
            out: list[str] | None = None,
            **arguments: Any,
        ) -> None:
            settings = take_settings(arguments, variants)
            if not gives_result:
                function(**arguments, **settings)
                return
            from opfrel.results.files import check_writable

            for path in out or []:
                check_writable(path)
                if path.lower().endswith(".html") and function.__name__ != "plan":
                    settings.setdefault("line_limits", True)  # the report colours lines by it
            with planned_outputs(out or [], arguments | settings), working():
                if "workers" in settings and "scheduler" not in settings:
                    from opfrel.execution.processes import start_early

                    start_early(parse_settings({"workers": settings["workers"]}).workers)
                answer = function(**arguments, **settings)
            deliver(answer, as_json, verbose, out or [])

        own = [
            x for x in inspect.signature(function).parameters.values() if x.kind != x.VAR_KEYWORD
        ]
        parameters = [*own, *(_OUTPUTS if gives_result else ()), *setting_parameters(variants)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        app.command(function.__name__, help=inspect.getdoc(function))(command)
        return function

    return register


def _own(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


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


@case_command()
def run(case: CaseArgument, **settings: Any) -> Any:
    """Find how often, and by how much, load goes unserved."""
    return opfrel.assess(case, **settings)


@case_command(variants=True)
def compare(case: CaseArgument, **settings: Any) -> Any:
    """Run variants on the same states, and show their differences.

    Give a list for each option that varies, as in --ratings str,dtr --cyber bus,ring,star.
    Every combination is run. With no list, STR is compared with DTR.
    """
    return opfrel.compare(case, **settings)


@case_command()
def sensitivity(
    case: CaseArgument,
    sweep: Annotated[
        list[str] | None,
        _own(
            "WHAT=A,B",
            "Vary TABLE.NAME.COLUMN, or the failure rates of a class such as line or "
            "cyber_switch. With no values, once and twice. May be repeated.",
        ),
    ] = None,
    cec_min: Annotated[
        float, _own("X", "Share of EENS from which a swept parameter is critical.")
    ] = 0.05,
    **settings: Any,
) -> Any:
    """Find what is to blame: components, causes, states and line limits."""
    return opfrel.sensitivity(case, sweep=sweep, cec_min=cec_min, **settings)


@case_command()
def plan(
    case: CaseArgument,
    dtr_sensors: Annotated[int | None, _own("K", "Choose K lines for rating sensors.")] = None,
    cyber_links: Annotated[int | None, _own("K", "Choose K cyber links to add.")] = None,
    candidates: Annotated[
        str | None, _own("FILE", "Links to choose from: from_node, to_node, cost.")
    ] = None,
    budget: Annotated[float | None, _own("X", "The most that the links may cost.")] = None,
    remote_switches: Annotated[int | None, _own("K", "Choose K switches to automate.")] = None,
    elcc: Annotated[
        str | None, _own("NAME", "Find the load that a unit, a store or a rating carries.")
    ] = None,
    lole_standard: Annotated[
        float | None, _own("HOURS", "Find the firm capacity that meets this LOLE.")
    ] = None,
    **settings: Any,
) -> Any:
    """Find what to buy: rating sensors, cyber links, remote switches or capacity."""
    return opfrel.plan(
        case,
        dtr_sensors=dtr_sensors,
        cyber_links=cyber_links,
        candidates=candidates,
        budget=budget,
        remote_switches=remote_switches,
        elcc=elcc,
        lole_standard=lole_standard,
        **settings,
    )


@case_command(gives_result=False)
def ratings(
    case: CaseArgument,
    paths: Annotated[
        list[str] | None,
        typer.Option("--out", metavar="PATH", help="Write a .csv or .xlsx file. May be repeated."),
    ] = None,
    **settings: Any,
) -> None:
    """Give each line's limit in MW, step by step. A pipe gets them as CSV."""
    with planned_outputs(paths or [], {"case": case} | settings), working():
        from opfrel.cli.ratings import WRITERS, deliver_ratings
        from opfrel.results.files import check_writable

        for path in paths or []:
            check_writable(path, WRITERS)
        table = opfrel.line_ratings(case, **settings)
    deliver_ratings(table, paths or [])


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


@case_command(gives_result=False)
def check(case: CaseArgument, **settings: Any) -> None:
    """List every problem in a case at once, or sum up what was understood."""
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
