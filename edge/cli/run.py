"""`screwlife run`."""

import logging
import os
from pathlib import Path

import click

from edge.cli._options import config_option
from edge.cli._signals import catch_stop_signals

_JOURNAL_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4}


class _JournalFormatter(logging.Formatter):
    """The journal has its own time stamps, and reads a priority from the start of each line."""

    def format(self, record: logging.LogRecord) -> str:
        return f"<{_JOURNAL_PRIORITIES.get(record.levelno, 3)}>{super().format(record)}"


@click.command()
@config_option
def command(config_path: Path | None) -> None:
    """Monitor the configured axes. SIGTERM or Ctrl-C commits everything and exits 0."""
    stopping = catch_stop_signals()

    # These take a while on a Pi, and a signal must already be caught by then.
    from edge.cli._design_duty import design_duties
    from edge.config import load_config
    from edge.daemon.service import run

    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JournalFormatter() if "JOURNAL_STREAM" in os.environ else plain)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    config = load_config(config_path)
    run(config, design_duties(config), stopping)
