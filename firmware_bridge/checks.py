"""Checking sources, each alone and beside those that share its link."""

from collections.abc import Mapping

from firmware_bridge.faults import SourceError
from firmware_bridge.settings import Source


def check_sources(sources: Mapping[str, Source]) -> None:
    """Raise SourceError for what the types cannot say."""
    first_on_link: dict[str, tuple[str, Source]] = {}
    for axis, source in sources.items():
        try:
            source.check()
            _check_sharing(source, *first_on_link.setdefault(source.endpoint.identity, (axis, source)))
        except SourceError as error:
            error.axis = axis
            raise


def _check_sharing(source: Source, first_axis: str, first: Source) -> None:
    for key in ("kind", *source.link_keys):
        if getattr(source, key) != getattr(first, key):
            raise SourceError(
                key,
                f"axis {first_axis} shares {source.endpoint.name} and has"
                f" {key} = {getattr(first, key)}; give both axes the same",
            )
