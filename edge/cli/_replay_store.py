"""`replay --store`: a recording into an axis's history."""

from collections.abc import Mapping
from pathlib import Path

from edge.cli import _stored
from edge.cli._axis import AxisChoice
from edge.config import load_config
from edge.life.spectrum import Spectrum
from edge.store import log, maintenance
from edge.views.wording import plain


def store_days(
    choice: AxisChoice, days: Mapping[str, Spectrum], elapsed_s: float, path: Path, digest: str, note: str
) -> str:
    """Gives the axis's name."""
    config = load_config(choice.config_path)
    name, _ = config.pick(choice.axis_name)
    entry = log.Entry(_stored.now(), "imported", f"Stored {plain(path.name)} at {min(days)}.", note, digest)
    with _stored.writing(config, create=True) as db:
        maintenance.store_recording(db, _stored.open_ledger(db, name), days, elapsed_s, entry)
    return name
