"""Joining the dashboard to the configuration and the ledger, which it may not import."""

from collections.abc import Callable, Mapping

from edge.config.settings import Config
from edge.life.duty import Duty
from edge.views.axis import AxisView
from edge.web.server import Dashboard


def make_dashboard(
    config: Config, views: Callable[[], Mapping[str, AxisView]], design_duties: Mapping[str, Duty]
) -> Dashboard:
    """It has no socket or thread until it is started. Raises InputError."""
    assert config.web is not None
    return Dashboard(
        config.web.host,
        config.web.port,
        config.web.title,
        views=views,
        database_path=config.database_path,
        design_duties=design_duties,
    )
