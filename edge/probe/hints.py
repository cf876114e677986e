"""Likely mistakes in timing, whatever the protocol. A protocol's own hints come from its session. No I/O."""

from collections.abc import Iterator, Sequence

from firmware_bridge.settings import TIME_UNITS_S, Signal


def clock_hints(signal: Signal, raws: Sequence[float], times_s: Sequence[float]) -> Iterator[str]:
    if len(raws) > 1 and (elapsed_s := times_s[-1] - times_s[0]) > 0.5 and raws[-1] > raws[0]:
        pace = (raws[-1] - raws[0]) * signal.scale * TIME_UNITS_S[signal.unit] / elapsed_s
        if not 0.5 < pace < 2:
            yield f"the time signal runs {pace:.3g} times as fast as this computer's clock; check time.unit"


def rate_hints(poll_hz: float, achievable_hz: float | None) -> Iterator[str]:
    if achievable_hz is not None and achievable_hz < 0.9 * poll_hz:
        yield f"only {achievable_hz:.3g} samples a second come; lower poll_hz, or raise baudrate"
