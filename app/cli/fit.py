"""msds fit"""

from __future__ import annotations

import argparse
from pathlib import Path

from msds.errors import InputError
from msds.files import refuse_overwriting

from .fit_options import add_fit_options, settings_from
from .read_options import add_read_options, read_survey
from .terminal import progress_bar, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="log files, folders or archives")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the model file to write")
    add_fit_options(parser)
    add_read_options(parser)


def run(args: argparse.Namespace) -> None:
    from msds.fitting.fit import fit_survey
    from msds.logs.reading import expand
    from msds.smoothing.methods import get_method

    settings = settings_from(args)
    get_method(settings.method)
    _check_output(Path(args.output))
    refuse_overwriting(args.output, [*args.logs, *expand(args.logs)])
    with progress_bar() as progress:
        survey = read_survey(args, progress.part(0, 0.15))
        background = fit_survey(survey, settings, progress.part(0.15, 0.8)).background
        background.save(args.output, progress.part(0.8, 1))
    warn(warning for warning in background.warnings if warning not in survey.warnings)
    print(
        f"{args.output}: {len(background.grid):,} cells of {background.grid.cell_size:g} m "
        f"({(background.records > 0).sum():,} visited), from {background.records.sum():,} "
        f"{'simulated ' * background.simulated}records of {background.n_channels:,} channels, by {settings.method}."
    )
    for note in background.notes:
        print(note)


def _check_output(output: Path) -> None:
    """Before the fit, so that a slip of the keyboard costs neither the wait nor a log."""
    from msds.background.model_file import is_model

    if not output.parent.is_dir():
        raise InputError("cannot be written: its folder does not exist", output)
    if output.is_dir():
        raise InputError("is a folder. Give the model a file name, such as site.msds.", output)
    if output.exists() and output.stat().st_size and output.suffix != ".msds" and not is_model(output):
        raise InputError("exists and is not a model, so it is not overwritten. Choose another name.", output)
