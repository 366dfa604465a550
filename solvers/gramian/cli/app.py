"""The commands and their options."""

from typing import Annotated

import typer
from typer import Argument, Option

from gramian import __version__
from gramian.cli.backends import list_backends
from gramian.cli.faults import exit_with
from gramian.cli.solving import SolveRequest, solve_model
from gramian.cli.streams import write_out
from gramian_backend import BACKEND_NAMES

app = typer.Typer(
    help="Minimise a convex function under linear constraints, on NumPy, CuPy or JAX.",
    no_args_is_help=True,
    add_completion=False,
    # Rich would wrap a usage error in a box, and hide the traceback of a real fault in another.
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

EXIT_CODES = "Exit code: 0 if optimal, 1 for any other status, 2 for bad usage or input."

BackendOption = Annotated[
    str | None,
    Option(
        metavar="B",
        help=f"One of {', '.join(BACKEND_NAMES)}. By default GRAMIAN_BACKEND, or else numpy.",
    ),
]
MaxIterOption = Annotated[int | None, Option(metavar="N", help="Stop after N iterations.")]
TimeLimitOption = Annotated[
    float | None, Option(metavar="S", help="Stop after S seconds of solving.")
]
JsonOption = Annotated[
    bool, Option("--json", help="Print the result as one JSON object, not as a summary.")
]
QuietOption = Annotated[bool, Option("--quiet", help="Show no progress.")]


def _show_version(asked: bool) -> None:
    if asked:
        write_out(f"gramian {__version__}\n")
        raise typer.Exit


@app.callback()
def _shared_options(
    version: Annotated[
        bool,
        Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command(epilog=EXIT_CODES)
def solve(
    model: Annotated[
        str, Argument(metavar="MODEL", help="An MPS, QPS, LP or .npz file, compressed or not.")
    ],
    backend: BackendOption = None,
    devices: Annotated[
        int | None,
        Option(metavar="N", help="Spread the columns over N devices. Implies --backend jax."),
    ] = None,
    method: Annotated[str, Option(metavar="M", help="The algorithm.")] = "auto",
    objective: Annotated[
        str | None,
        Option(
            metavar="FILE.py:NAME",
            help="Minimise this function or objective in place of the model's.",
        ),
    ] = None,
    tol: Annotated[
        float, Option(metavar="T", help="The largest gap and residual that count as optimal.")
    ] = 1e-8,
    max_iter: MaxIterOption = None,
    time_limit: TimeLimitOption = None,
    option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="An option of the method. May be repeated."),
    ] = None,
    relax: Annotated[bool, Option("--relax", help="Read integer variables as continuous.")] = False,
    as_json: JsonOption = False,
    output: Annotated[
        str | None,
        Option(metavar="FILE", help="Write names, values and multipliers, as .csv or .json."),
    ] = None,
    plot: Annotated[
        str | None,
        Option(metavar="FILE", help="Draw the gap and the residual, as .png, .svg or .pdf."),
    ] = None,
    quiet: QuietOption = False,
) -> None:
    """Solve the model in a file."""
    request = SolveRequest(
        model=model,
        backend=backend,
        devices=devices,
        method=method,
        objective=objective,
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        options=option or [],
        relax=relax,
        as_json=as_json,
        output=output,
        plot=plot,
        quiet=quiet,
    )
    exit_with(lambda: solve_model(request))


@app.command(epilog=EXIT_CODES)
def traffic(
    net: Annotated[str, Argument(metavar="NET", help="The links, as a TNTP network file.")],
    trips: Annotated[str, Argument(metavar="TRIPS", help="The demand, as a TNTP trip table.")],
    method: Annotated[str, Option(metavar="M", help="auto or feijoo-meyer.")] = "auto",
    backend: BackendOption = None,
    gap: Annotated[
        float, Option(metavar="G", help="The largest relative gap that counts as optimal.")
    ] = 1e-8,
    toll_weight: Annotated[
        float | None,
        Option(metavar="W", help="The time that a unit of toll is worth; else the header's, or 0."),
    ] = None,
    distance_weight: Annotated[
        float | None, Option(metavar="W", help="The same for a unit of length.")
    ] = None,
    system_optimal: Annotated[
        bool, Option("--system-optimal", help="Minimise the cost of all trips together.")
    ] = False,
    max_iter: MaxIterOption = None,
    time_limit: TimeLimitOption = None,
    output: Annotated[
        str | None,
        Option(metavar="FILE", help="Write each link's flow and cost, as .tntp or .csv."),
    ] = None,
    nodes: Annotated[
        str | None, Option(metavar="FILE", help="A TNTP node file, which adds a map to --plot.")
    ] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw the gap, as .png, .svg or .pdf.")
    ] = None,
    as_json: JsonOption = False,
    quiet: QuietOption = False,
) -> None:
    """Find the traffic equilibrium on a road network."""
    # Only this command waits for these imports.
    from gramian.cli.assigning import TrafficRequest, assign_traffic

    request = TrafficRequest(
        net=net,
        trips=trips,
        nodes=nodes,
        output=output,
        plot=plot,
        as_json=as_json,
        quiet=quiet,
        options={
            "method": method,
            "backend": backend,
            "gap": gap,
            "toll_weight": toll_weight,
            "distance_weight": distance_weight,
            "system_optimal": system_optimal,
            "max_iter": max_iter,
            "time_limit": time_limit,
        },
    )
    exit_with(lambda: assign_traffic(request))


@app.command()
def backends(
    check: Annotated[
        bool,
        Option("--check", help="Solve known problems on each; exit with 1 if an answer is wrong."),
    ] = False,
) -> None:
    """List the backends, and whether each can run here."""
    exit_with(lambda: list_backends(check))
