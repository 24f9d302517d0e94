"""Options that several commands share."""

import click

from falllab import detectors

detector_option = click.option(
    "--detector",
    default=detectors.RECOMMENDED,
    show_default=True,
    metavar="NAME",
    help=f"One of: {', '.join(detectors.NAMES)}.",
)
