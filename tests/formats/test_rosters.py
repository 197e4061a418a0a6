"""Wide sheets in, grids out and back, and one folder or workbook for all data."""

import csv
import datetime as dt
import shutil
import subprocess
import sys

import openpyxl
import pytest

import ccm

SHIPPED = ccm.examples()["shifts"].parent
TYPES = """
domain Shift = {early, late}
atom Person {}
atom Duty { person: Person, day: date, var shift: Shift? }
atom Need { day: date, shift: Shift, people: int }
atom Leave { person: Person, day: date }
link can: Person -> Person { level: int }
"""
ONE, TWO = dt.date(2027, 3, 1), dt.date(2027, 3, 2)


def rows(here, kind, text):
    (here / "wide.csv").write_text(text)
    memory = ccm.loads(TYPES, data={"Person": ["A", "B"], kind: "wide.csv"})
    records = (memory.atoms | memory.links)[kind]
    return [tuple(value for key, value in each.items() if key != "name") for each in records]


@pytest.mark.parametrize("corner", ["person \\ day", "Person", "Nurse", ""])
def test_a_roster_has_people_down_and_days_across(here, corner):
    text = f"March\n{corner};1.3.2027;2.3.2027;Total\nA;early;;1\nB;;late\n"
    expected = [("A", ONE, "early"), ("A", TWO, None), ("B", ONE, None), ("B", TWO, "late")]
    assert rows(here, "Duty", text) == expected


def test_other_wide_sheets(here):
    assert rows(here, "Need", "day,early,late\n2027-03-01,2,\n2027-03-02,0,1") == [
        (ONE, "early", 2),
        (TWO, "early", 0),
        (TWO, "late", 1),
    ]
    assert rows(here, "Leave", "person,2027-03-01,2027-03-02\nA,,x\nB,no,") == [("A", TWO)]
    assert rows(here, "can", "from \\ to,A,B\nA,,3\nB,4,") == [("A", "B", 3), ("B", "A", 4)]


def test_a_bad_cell_of_a_wide_sheet_is_placed(here):
    with pytest.raises(ccm.Error, match=r"wide.csv:3:3.*`lat` is not in the domain"):
        rows(here, "Duty", "person,2027-03-01,2027-03-02\nA,,\nB,early,lat")


@pytest.fixture
def plan(here):
    result = ccm.load("shifts").run(seed=1, max_tests=3000)
    result.write("plan.xlsx")
    return result


def edit(sheet, **cells):
    book = openpyxl.load_workbook("plan.xlsx")
    for place, value in cells.items():
        book[sheet][place] = value
    book.save("plan.xlsx")


def resumed(program="shifts", file="plan.xlsx"):
    memory = ccm.load(program, seed=9)
    memory.resume(file)
    return memory.atoms["Duty"]


def test_a_grid_is_ready_to_print(plan):
    grid = openpyxl.load_workbook("plan.xlsx")["Grid 1"]
    assert (grid["A1"].value, grid["A2"].value) == ("person \\ day", "N1")
    assert (
        grid["B1"].value == dt.datetime(2027, 3, 1) and grid.page_setup.orientation == "landscape"
    )
    colors = {(x.value, x.fill.fgColor.rgb) for row in grid["B2":"O9"] for x in row if x.value}
    assert len(colors) == len({color for _, color in colors}) == 3


@pytest.mark.parametrize("file", ["plan.xlsx", "plan.csv"])
def test_sheets_resume_as_written(plan, file):
    plan.write(file)
    assert resumed(file=file) == plan.atoms["Duty"]


def test_the_sheet_that_was_edited_counts(plan):
    shifts = [duty["shift"] for duty in plan.atoms["Duty"]]
    new = "late" if shifts[0] == "night" else "night"
    edit("Duty", D2=new)
    assert [duty["shift"] for duty in resumed()] == [new, *shifts[1:]]
    plan.write("plan.xlsx")
    edit("Grid 1", B2=new, C2=None, D2="early")
    assert [duty["shift"] for duty in resumed()] == [new, None, "early", *shifts[3:]]
    edit("Duty", D2="none" if shifts[0] else "early")
    with pytest.raises(ccm.Error, match="both this and .* were edited"):
        resumed()


def test_a_typo_in_a_grid_is_placed(plan):
    edit("Grid 1", C3="nihgt")
    with pytest.raises(ccm.Error, match=r"\[Grid 1\]:3:3.*did you mean `night`"):
        resumed()


def test_a_blank_is_the_value_that_the_grid_leaves_out(here):
    result = ccm.load("roster").run(seed=1, max_tests=3000)
    result.write("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    del book["Duty"]
    book.save("plan.xlsx")
    assert resumed("roster") == result.atoms["Duty"]


def test_a_folder_or_a_workbook_gives_every_load(here, command):
    shutil.copytree(SHIPPED, "ward")
    with (here / "ward" / "people.csv").open("a") as file:
        file.write("N9,8:00,0:00,1,1,1,1\n")
    book = openpyxl.Workbook()
    for path in (here / "ward").glob("*.csv"):
        sheet = book.create_sheet("Person" if path.stem == "people" else path.stem)
        for row in csv.reader(path.read_text().splitlines()):
            sheet.append(row)
    book.save("ward.xlsx")
    from_folder = command("check", "shifts", "--data", "ward").stdout
    assert "Person: 9 atoms" in from_folder
    assert command("check", "shifts", "--data", "ward.xlsx").stdout == from_folder
    (here / "ward" / "needs.csv").unlink()
    assert "needs.csv" in command("check", "shifts", "--data", "ward", status=2).stderr


def test_the_public_scorer_agrees(here, public_data):
    folder = public_data / "shifts" / "2"
    result = ccm.load("shifts", data=folder).run(seed=1, max_tests=2_000_000)
    result.write("result.json")
    words = [sys.executable, public_data.parent / "score.py", folder, "result.json"]
    scored = subprocess.run(words, capture_output=True, text=True).stdout
    assert scored == f"violations 0 cost {result.value}\n" and not result.violations
