import openpyxl
import pytest

from edge.errors import InputError
from edge.recordings.table.duty import read_duty
from tests.recordings.saving import save

PERCENT = "load_n,speed_rpm,time_percent\n"
SECONDS = "phase,load_n,speed_rpm,time_s\n"


@pytest.mark.parametrize(
    "text",
    [
        "damage_percent,time_s,speed_rpm,load_n\n99,1.5,10,500\n1,2,-20,0\n",
        "Load [N];Speed (rpm);Time / s\n500;10;1,5\n0;-20;2\n",
        "load,speed,time\nN,rpm,s\n500,10,1.5\n0,-20,2\n",
        SECONDS + "#1,500 N,10 rpm,1.5 s\n#2,0 N,-20 rpm,2 s\n",
        SECONDS + '"rough\ncut, 5 mm",500,10,1.5\nmax,0,-20,2\nSum,,,3.5\n',
        SECONDS + '5" drill,500,10,1.5\n3" drill,0,-20,2\n',
        "load_n,speed_rpm,time_s,travel_mm\n500,10,1.5,\n0,-20,2,\n",
        "# needs load_n, speed_rpm, time_s\n" + SECONDS + "a,500,10,1.5\nb,0,-20,2\n",
    ],
)
def test_tables_as_people_type_them(tmp_path, text):
    duty = read_duty(save(tmp_path, text))
    assert [duty.load_n.tolist(), duty.speed_rpm.tolist(), duty.time_s.tolist()] == [[500, 0], [10, -20], [1.5, 2]]
    assert duty.time_percent is None and duty.travel_mm is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PERCENT + "1,1,50\n1,1,40\n", "sums to 90, not 100"),
        (PERCENT + "1,1,50.5\n1,1,50.0\n", "sums to 100.5, not 100"),
        (PERCENT + "1,1,0.5\n1,1,0.5\n", "sums to 1, not 100"),
        (PERCENT + "1,1,110\n1,1,-10\n", "line 3: time_percent is negative"),
        (PERCENT + "50,000,10,100\n", "line 2: 4 cells stand under 3 names"),
        (PERCENT + "kN,rpm,%\n1,1,100\n", "line 2: load_n cannot be in kN"),
        (PERCENT + "1e300,1,100\n", "line 2: load_n is .1e300.; give at most"),
        (PERCENT + '"1,234",1,100\n', "line 2: 1,234 may have .* --decimal"),
        (PERCENT, "no phases"),
        (SECONDS + "a,1,1,0\nb,1,1,0\n", "lines 2 to 3: time_s is always 0"),
        (SECONDS + "a,1,1,1\nb,,1,1\nc,1,1,1\n", "line 3: load_n is empty"),
        (SECONDS + "a,1,1,1\nb,,,\nc,1,1,1\n", "line 3: load_n is empty"),
        (SECONDS + "a,1,1,1\nb,2000\n", "line 3: speed_rpm is empty"),
        (SECONDS + "a,1,1,1\nb,n/a,n/a,n/a\n", 'line 3: load_n is "n/a"'),
        (SECONDS + "a,1,1,1\nb,2 kN,1,1\n", 'line 3: load_n is "2 kN"'),
        ("load_n,speed_rpm,time_s\n1,1,1\nheavy,100,\n", 'line 3: load_n is "heavy"'),
        ("load_n,speed_rpm,time_s\n1,1,1\n#REF!,1,1\n", 'line 3: load_n is "#REF!"'),
        ("load_n,speed_rpm,travel_mm\n1,1,5\n1,0,5\n", "line 3: there is travel at zero speed"),
        ("load_nm,speed_rpm,time_s\n1,1,1\n", "no column load_n; did you mean load_nm"),
        ("load_n,speed_mm_s,time_s\n1,1,1\n", "no lead to turn speed_mm_s into rpm"),
        ("force,rpm,share\n1,1,1\n", "This one has: force, rpm, share"),
        ("load_n,speed_rpm,time_s,travel_mm\n1,1,1,1\n", "time_s and travel_mm each give"),
        ("load_n,load_n,speed_rpm,time_s\n1,1,1,1\n", "two columns are called load_n"),
        ("Dear colleague,\nsee the attachment.\n", "is not a duty table"),
        pytest.param(SECONDS + "a,1,1,1\n" * 10_001, "may have 10,000 rows", id="too many rows"),
        pytest.param(SECONDS + "a,1,1,1\n" * 600_000, "and 4 MiB", id="too many bytes"),
    ],
)
def test_refusals_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s)table.csv.*{message}"):
        read_duty(save(tmp_path, text))


@pytest.mark.parametrize(
    ("header", "load_n", "speed_rpm"),
    [
        ("load_kn,speed_mm_s,time_s", 2000, 120),
        ("Load [kgf],Speed (m/min),time_s", 19.6133, 2000),
        ("load,speed,time\nlbf,mm/min,s", 8.89644, 2),
    ],
)
def test_other_units_of_load_and_speed(tmp_path, header, load_n, speed_rpm):
    duty = read_duty(save(tmp_path, f"{header}\n2,10,1\n"), lead_mm=5)
    assert (*duty.load_n, *duty.speed_rpm) == pytest.approx((load_n, speed_rpm), rel=1e-5)


@pytest.mark.parametrize("third", ["33", "33.3", "33.33"])
def test_rounded_percentages_pass(tmp_path, third):
    assert read_duty(save(tmp_path, PERCENT + f"1,1,{third}\n" * 3)).time_percent.tolist() == [float(third)] * 3


@pytest.mark.parametrize(("decimal", "load_n"), [("point", 1.234), ("comma", 1234)])
def test_the_flag_settles_the_decimal_mark(tmp_path, decimal, load_n):
    path = save(tmp_path, "load_n;speed_rpm;time_s\n1.234;1;1\n")
    assert read_duty(path, decimal).load_n.tolist() == [load_n]


def workbook(folder, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in [PERCENT.strip().split(","), *rows]:
            sheet.append(row)
    book.save(folder / "duty.xlsx")
    return folder / "duty.xlsx"


def test_a_workbook_holds_percentages_as_fractions(tmp_path):
    assert read_duty(workbook(tmp_path, [[1, 1, 0.25], [1, 1, 0.75]])).time_percent.tolist() == [25, 75]


def test_a_workbook_with_two_tables_is_refused(tmp_path):
    with pytest.raises(InputError, match="sheets Sheet1, Sheet2; choose one with --sheet"):
        read_duty(workbook(tmp_path, [[1, 1, 100]], [[2, 2, 100]]))
