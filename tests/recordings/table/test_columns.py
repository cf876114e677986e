"""Headers, units, and the layouts of scopes."""

import shlex

import pytest

from edge.errors import InputError
from tests.recordings.saving import read, save, text_of
from tests.support.programs import screwlife, screwlife_json

ROWS = "0,10,1\n1,20,2\n2,30,3\n"


@pytest.mark.parametrize(
    ("header", "units", "last"),
    [
        ("t,Speed [rpm],Force [kN]", ("rpm", "kN"), (30, 3)),
        ("t,feed_mm_s,motor_torque_nm", ("mm/s", "Nm"), (30, 3)),
        ("t,v (m/s),F / daN", ("mm/s", "N"), (30_000, 30)),
        ("t,Drehzahl in 1/min,current_a", ("rpm", "A"), (30, 3)),
        ("t,speed_m_per_min,Torque（%）", ("m/min", "%"), (30, 3)),
        ("t,n,M\ns,r/min,N·m", ("rpm", "Nm"), (30, 3)),
        ("t,Analog 1,Analog 2\ns,Speed,Torque\n,(rad/s),(mNm)", ("rad/s", "Nm"), (30, 0.003)),
    ],
)
def test_units_from_the_header(tmp_path, header, units, last):
    found = read(save(tmp_path, f"{header}\n{ROWS}"), "2", "3")
    assert (found.units.speed, found.units.load) == units
    assert (found.speed[-1], found.load[-1]) == pytest.approx(last)
    assert "taken from the header" in found.notes


@pytest.mark.parametrize("name", ["Torque", "Torque [0.1 %]", "Torque 0.1 %", "Force_A", "load_x10_n", "k [N/m]"])
def test_a_doubtful_unit_is_not_guessed(tmp_path, name):
    with pytest.raises(InputError, match="add --load-unit"):
        read(save(tmp_path, f"t,speed_rpm,{name}\n{ROWS}"), load="3")


def test_two_units_for_one_column_need_the_flag(tmp_path):
    path = save(tmp_path, f"t,speed_rpm,load_n\ns,rpm,kN\n{ROWS}")
    with pytest.raises(InputError, match="both n and kN"):
        read(path)
    found = read(path, load=("load_n", "N", -2))
    assert (found.units.load, found.load) == ("N", [-2, -4, -6])
    assert "though the file says kN" in found.notes


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("t,speed_rpm,Axial force [N]\n", "axial FORCE"),
        ("t,speed_rpm,Axial Force\n", "axial_force"),
        ("t,Analog 1,Analog 2\ns,speed_rpm,Torque\n", "Analog 2"),
        ("t,speed_rpm,Сила\n".encode("cp1251"), "Сила"),
        ("t,speed_rpm,トルク\n".encode("cp932"), "トルク"),
    ],
)
def test_names_are_found_as_people_type_them(tmp_path, content, name):
    path = save(tmp_path, content + (ROWS if isinstance(content, str) else ROWS.encode()))
    assert read(path, load=(name, "N")).load == [1, 2, 3]


@pytest.mark.parametrize(
    "header", ["Time [s] Speed [rpm] Force [N]", "Time s   Motor speed rpm   Axial force N", '"t" "n rpm" "F N"']
)
def test_names_with_spaces_between_spaces(tmp_path, header):
    found = read(save(tmp_path, f"{header}\n{ROWS.replace(',', ' ')}"), "2", "3")
    assert (found.time_s, found.units.speed, found.units.load) == ([0, 1, 2], "rpm", "N")


@pytest.mark.parametrize(
    ("text", "load", "message"),
    [
        ("t,speed_rpm,load_n\n" + ROWS, "laod_n", "did you mean load_n.\nIts columns are: t, speed_rpm, load_n"),
        ("t,speed_rpm,load_n\n" + ROWS, "4", "count from 1 to 3"),
        ("t,speed_rpm,load_n\n" + ROWS, None, "choose a column with --load"),
        ("t,speed_rpm,load_n\n" + ROWS, ("3", "kNN"), "did you mean kN"),
        ("speed_rpm,F,F\n" + ROWS, "F", "columns 2, 3 are all called F"),
        (ROWS, "F", "no column names"),
        ("t,speed_rpm,load_n\n0,5,10,1,5\n1,5,20,2,5\n", "load_n", "line 2: the header has not one name for each"),
        ("t,speed_rpm,load_n,state\n0,1,1,on\n1,1,1,on\n", ("state", "N"), "no row has"),
    ],
)
def test_refusals(tmp_path, text, load, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, text), load=load)


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("Data1,Speed,rpm\nData2,Force,%\nTime[ms],Speed[rpm],Force[N]", "{ms},{n},{f}"),
        ("Data2,Force,%\n\nTime[ms],Speed[rpm],Force[N]", "{ms},{n},{f}"),
        ("t,Speed,Force\nms,rpm,N\nMin,1,2\nMax,900,900", "{ms},{n},{f}"),
        ("Sample,X(ms),Speed[rpm],Force[N]", "{f},{ms},{n},{f}"),
        ("Period:,2 ms\nHeader:,Date,Time,Speed[rpm],Force[N]", "Data,1/13/2026,10:00:00;00{ms},{n},{f}"),
        ("| t/ms | Speed/rpm | Force/N |\n|---|---|---|", "| {ms} | {n} | {f} |"),
        (",t_ms,on,Speed_rpm,Force_N", "{f},{ms},TRUE,{n},{f}"),
    ],
)
def test_layouts_of_other_tools(tmp_path, above, row):
    rows = [row.format(ms=2 * step, n=100 + step, f=step) for step in range(4)]
    found = read(save(tmp_path, "\n".join([above, *rows])), "Speed", "Force")
    assert (found.speed, found.load, found.units.load) == ([100, 101, 102, 103], [0, 1, 2, 3], "N")
    assert (found.period_s, found.skipped) == (pytest.approx(0.002), (0, None))


@pytest.mark.parametrize(("speed", "warnings"), [("speed_rpm", 0), ("load_n", 1), ("time_s", 1)])
def test_one_column_for_two_signals_is_pointed_out(tmp_path, speed, warnings):
    path = save(tmp_path, "time_s,speed_rpm,load_n\n0,60,100\n0.1,60,100\n")
    flags = ("--time", "time_s", "--speed", speed, "--speed-unit", "rpm", "--load", "load_n", "--lead-mm", 5)
    notes = screwlife_json("replay", path, *flags)["notes"]
    assert [speed in note for note in notes if "more than one signal" in note] == [True] * warnings


def test_channels_with_timestamps_of_their_own(tmp_path):
    rows = "".join(f"13.01.2026 10:00:0{row};60;13.01.2026 10:00:0{2 * row};{20 * row}\n" for row in range(4))
    found = read(save(tmp_path, "Speed Time;speed_rpm;Load Time;load_n\n" + rows))
    assert found.load == [0, 10, 20, 30]


def test_a_decimal_comma_in_one_property_shifts_no_unit(tmp_path):
    text = "Name,n,F,M\nScale,0,5,1,1\nUnit,0,1 rpm,rpm,N\nSampleTime[ms],1,1,1\n\n0,1,2,3\n1,1,2,3\n"
    with pytest.raises(InputError, match="add --load-unit"):
        read(save(tmp_path, text), ("n", "rpm"), "M")


def test_time_columns_that_belong_to_no_channel_need_the_flag(tmp_path):
    path = save(tmp_path, "speed_rpm,time,load_n,time\n1,0,1,0\n1,1,1,5\n")
    with pytest.raises(InputError, match="several time columns"):
        read(path)
    assert read(path, time="4").time_s == [0, 5]


def scope(separator, load_period_ms, load_name="Force"):
    """Speed every 2 ms and load at its own pace, for 12 ms, each rising by 10 a millisecond."""
    rows = [
        ["Name", "Project"],
        [],
        ["Name", "Speed", "Name", load_name],
        ["SampleTime[ms]", "2", "SampleTime[ms]", str(load_period_ms)],
        ["SymbolName", "MAIN.n", "SymbolName", "MAIN.f"],
        ["Unit", "rpm", "Unit", "N"],
        ["Unit Offset", "0", "Unit Offset", "0"],
        [],
    ]
    for row in range(13):
        times = (2 * row, load_period_ms * row)
        rows.append([str(time * factor) if time <= 12 else "" for time in times for factor in (1, 10)])
    return text_of(rows, separator) + "EOF\n"


@pytest.mark.parametrize("separator", "\t;,:")
@pytest.mark.parametrize(("load_period_ms", "step_ms"), [(1, 1), (2, 2), (3, 2)])
def test_each_channel_keeps_its_own_time(tmp_path, separator, load_period_ms, step_ms):
    found = read(save(tmp_path, scope(separator, load_period_ms)), "Speed", "Force")
    assert found.time_s == pytest.approx([time / 1000 for time in range(0, 13, step_ms)])
    assert found.speed == pytest.approx(range(0, 130, 10 * step_ms))
    assert found.load == pytest.approx(found.speed)
    assert found.skipped == (0, None)


def test_a_scope_with_spaces_in_names_and_between_them(tmp_path):
    path = save(tmp_path, scope(" ", 3, "Axial force"))
    assert read(path, "MAIN.n", "4").load == pytest.approx(range(0, 130, 20))
    with pytest.raises(InputError, match="line 16: empty cells between spaces"):
        read(save(tmp_path, scope(" ", 1)), "Speed", "Force")


def test_with_no_columns_chosen_they_are_listed_with_a_command_that_runs(tmp_path):
    path = save(tmp_path, "t [ms],Set speed [rpm],Actual speed [rpm],Force [kN]\n0,0,60,-2\n100,5,60,3\n")
    listing = screwlife_json("replay", path)
    assert [(c["unit"], c["minimum"], c["maximum"]) for c in listing["columns"]] == [
        ("ms", 0, 100),
        ("rpm", 0, 5),
        ("rpm", 60, 60),
        ("kN", -2, 3),
    ]
    figures = screwlife_json(*shlex.split(listing["command"])[1:], "--lead-mm", 5, "--dynamic-load-rating-n", 9000)
    assert (figures["revolutions"], figures["peak_load_n"]) == pytest.approx((0.1, 3000))


def test_a_files_words_stay_text(tmp_path):
    output = screwlife("replay", save(tmp_path, f"t,[/bold]n :smile:,\x1b[2Jload\n{ROWS}")).output
    assert "[/bold]n :smile:" in output
    assert "\x1b" not in output


@pytest.mark.parametrize(
    "flags", ["--rate 0", "--rate nan", "--rate 5 --time 1", "--load-scale 0", "--load-scale inf", "--time-scale -1"]
)
def test_impossible_flags(tmp_path, flags):
    result = screwlife("replay", save(tmp_path, ROWS), *flags.split(), status=2)
    assert flags.split()[0] in result.stderr
