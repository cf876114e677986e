"""One duty, written in each format. It can be of any length, and is the same every 4 s."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

PERIOD_S = 0.02
BEGAN = datetime(2026, 3, 14, 10, tzinfo=UTC)
FLAGS = "--position pos --position-unit mm --load force --load-unit N --lead-mm 10 --dynamic-load-rating-n 50000"


def duty(rows):
    """Time, position and force: 1 s out by 100 mm at 1000 N, a rest, 1 s back at -3000 N, a rest."""
    step = np.arange(rows) % 200
    position = np.interp(step, [0, 50, 100, 150, 200], [0, 100, 100, 0, 0])
    force = np.where((step + 25) % 200 < 100, 1000.0, -3000.0)
    return zip((np.arange(rows) * PERIOD_S).round(2).tolist(), position.round(3).tolist(), force.tolist(), strict=True)


def figures(rows):
    """Observed seconds, revolutions and F_m, for whole cycles and one row more."""
    return (rows - 1) * PERIOD_S, (rows - 1) / 10, ((1000**3 + 3000**3) / 2) ** (1 / 3)


def _stamp(time_s):
    return (BEGAN + timedelta(seconds=time_s)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _changes(rows):
    """Only what changed, but all at the start and the end."""
    before = {}
    for row, (time_s, position, force) in enumerate(duty(rows)):
        now = {"pos": position, "force": force}
        if changed := {name: value for name, value in now.items() if before.get(name) != value or row == rows - 1}:
            yield time_s, changed
        before = now


def _csv(rows):
    yield "time_s,pos,force\n"
    yield from (f"{time_s},{position},{force}\n" for time_s, position, force in duty(rows))


def _by_axis(rows):
    yield "time_s;Achse;pos;force\n"
    yield from (f"{t};X;{position};{force}\n{t};Z;5.5;{t}\n".replace(".", ",") for t, position, force in duty(rows))


def _by_signal(rows):
    yield "timestamp,tag,value,quality\n"
    for time_s, position, force in duty(rows):
        stamp = _stamp(time_s)
        yield f"{stamp},mode,AUTO,192\n{stamp},pos,{position},192\n{stamp},force,{force},192\n"


def _only_changes(rows):
    yield "time_s,pos,force\n"
    yield from (f"{time_s},{cells.get('pos', '')},{cells.get('force', '')}\n" for time_s, cells in _changes(rows))


def _json_lines(rows):
    for time_s, position, force in duty(rows):
        yield f'{{"time": "{_stamp(time_s)}", "pos": {position}, "force": {force}, "tags": {{"host": "a"}}}}\n'


def _json_list(rows):
    yield "["
    for time_s, position, force in duty(rows):
        yield f'{"," * (time_s > 0)}{{"t":{time_s},"pos":{position},"force":{force}}}'
    yield "]"


def _edge(rows):
    signals = [{"Name": name, "Axis": "X1", "Address": name} for name in ("CYCLE", "pos", "force")]
    initial = {"Time": _stamp(-2), "HFProbeCounter": 400}
    header = {"SignalListHFData": signals, "CycleTimeMs": 1000 * PERIOD_S, "Initial": initial}
    yield f'{{"Header":{json.dumps(header)},"Payload":[{{"HFData":['
    for row, (_, position, force) in enumerate(duty(rows)):
        between = ']},{"HFBlockEvent":{"GCode":"G1 X[1]"}},{"HFData":[' if row % 50 == 0 else ","
        yield f"{between * (row > 0)}[{500 + row},{position},{force}]"
    yield ']}],"Footer":{}}'


def _trace(rows):
    yield '<?xml version="1.0" encoding="utf-8" ?>\n<traceSession><traceData><dataFrame>\n'
    yield f'<frameHeader dropOuts="0" startTime="{_stamp(0)}"/>\n'
    yield '<dataSignal id="f1" description="pos"/><dataSignal id="f2" description="force"/>\n'
    for time_s, cells in _changes(rows):
        values = " ".join(f'f{1 + (name == "force")}="{value}"' for name, value in cells.items())
        yield f'<rec time="{time_s}" {values}/>\n'
    yield "</dataFrame></traceData></traceSession>\n"


def _shdr(rows):
    for time_s, cells in _changes(rows):
        yield "|".join([_stamp(time_s), *(f"{name}|{value}" for name, value in cells.items())]) + "\n"


def _write_parquet(path, rows):
    import pyarrow
    from pyarrow import parquet

    time_s, position, force = np.array(list(duty(rows))).T
    stamps = pyarrow.array((1000 * (BEGAN.timestamp() + time_s)).round().astype(int), pyarrow.timestamp("ms", "+01:00"))
    columns = {"time": stamps, "pos": position, "force": force.astype(np.int32), "mode": ["AUTO"] * rows}
    parquet.write_table(pyarrow.table(columns), path, row_group_size=100_000)


def _write_workbook(path, rows):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("time_s", "pos", "force"), *duty(rows)]:
        sheet.append(row)
    book.save(path)


TEXTS = {
    "CSV": _csv,
    "a row for each axis": _by_axis,
    "a row for each signal": _by_signal,
    "only changes": _only_changes,
    "JSON Lines": _json_lines,
    "JSON list": _json_list,
    "SINUMERIK Edge": _edge,
    "SINUMERIK trace": _trace,
    "SHDR": _shdr,
}
_BINARY = {"Parquet": _write_parquet, "workbook": _write_workbook}
KINDS = [*TEXTS, *_BINARY]


def write(path, kind, rows):
    """Gives the arguments of `replay` that read it."""
    if kind in _BINARY:
        _BINARY[kind](path, rows)
    else:
        with path.open("w") as file:
            file.writelines(TEXTS[kind](rows))
    more = {"a row for each axis": ["--where", "achse=x"], "only changes": ["--hold"]}.get(kind, [])
    return [path, *FLAGS.split(), *more]
