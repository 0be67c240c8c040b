"""`gpusplit estimate`"""

import argparse

from gpusplit.cli import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_all(parser)
    parser.add_argument("--out", metavar="FILE", help="a CSV file for the result, or for each pair's")
    parser.add_argument("--plot-levels", metavar="FILE", help="a .png, .svg or .pdf file for the levels of splitting")


def run(arguments: argparse.Namespace) -> int:
    from gpusplit.studies.estimate import estimate

    if arguments.plot_levels:
        from gpusplit.studies.report.plots import check_can_plot

        check_can_plot(arguments.plot_levels)
    with console.stop_on_interrupt() as stop, console.progress_bar() as progress:
        result = estimate(
            arguments.network, out=arguments.out, progress=progress, stop=stop, **options.keywords(arguments)
        )
    console.show_result(arguments, result)
    if arguments.plot_levels:
        from gpusplit.studies.report.plots import plot

        plot(result, arguments.plot_levels)
    return 0
