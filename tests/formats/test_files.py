import gzip
import lzma
from pathlib import Path

import openpyxl
import pytest

import ccm

PROGRAM = """
atom Guest { party_size: int, share: real, var table: 1..3 }
link knows: Guest -- Guest
order any(g: Guest) = g.table > 0
"""
CLEAN = "name,party_size,share,table\nCafé,2,0.5,1\n007,1200,1.25,2\nNA,3,0,3\n"
GUESTS = [
    {"name": "Café", "party_size": 2, "share": 0.5, "table": 1},
    {"name": "007", "party_size": 1200, "share": 1.25, "table": 2},
    {"name": "NA", "party_size": 3, "share": 0.0, "table": 3},
]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def guests(content, name="guests.csv", links=None, **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    data = {"Guest": name}
    if links is not None:
        Path("links.csv").write_text(links, "utf-8")
        data["knows"] = "links.csv"
    return ccm.loads(PROGRAM, data=data, **options)


FORMS = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "\n".join(
        ", ".join(f'"{cell}"' for cell in line.split(",")) + " " for line in CLEAN.split()
    ),
    "headers": CLEAN.replace("name,party_size", " NAME ,Party Size"),
    "title": "Guest list, summer,,\nsecond draft\n\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "other columns": "\n".join(f"x{n},{line}," for n, line in enumerate(CLEAN.split())),
    "number forms": CLEAN.replace("1200", "1 200").replace("0.5", "50%").replace(",3,", ",3.0,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it(here, form):
    assert guests(FORMS[form]).atoms["Guest"] == GUESTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Café", "Жора").encode("cp1251"), r"guests.csv:2:1: the file is not UTF-8"),
        (
            CLEAN.replace("1200", '"1,200"'),
            r"guests.csv:3:2: column `party_size`: `1,200` may mean 1200 or 1.2",
        ),
        (CLEAN.replace("1200", "1.200"), r"guests.csv:3:2: .* may mean"),
        (CLEAN.replace("0.5", "0,5"), r"guests.csv:2:5: this row has more cells"),
        (CLEAN.replace("NA", "007"), r"guests.csv:4:1: .* already a Guest named `007`"),
        (CLEAN.replace("1200", ""), r"guests.csv:3:2: column `party_size`: the cell is empty"),
        (CLEAN.replace("1200", "many"), r"guests.csv:3:2: .* `many` is not a number"),
        (CLEAN.replace("1200", "2.5"), r"not a whole number"),
        (
            CLEAN.replace("0,3\n", "0,4\n"),
            r"guests.csv:4:4: column `table`: 4 is outside the range 1..3",
        ),
        (
            CLEAN.replace("share", "shar"),
            r"guests.csv:1: no column `share` for Guest; is it `shar`\?",
        ),
        (CLEAN.replace("table", "Share"), r"guests.csv:1:4: two columns are headed `share`"),
        (CLEAN + '"cut off,1', r"guests.csv:5: a quote in this row is not closed"),
        (CLEAN + "Total,1205,1.75,\n", r"guests.csv:5:2: .* adds up the others"),
        ("", r"the file is empty"),
        (b"\x00\x01\x02\x00\x00\x00", r"not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place(here, content, message):
    with pytest.raises(ccm.Error, match=message):
        guests(content)


def test_a_code_page_can_be_named(here):
    assert (
        guests(CLEAN.replace("Café", "Жора").encode("cp1251"), encoding="cp1251").atoms["Guest"][0][
            "name"
        ]
        == "Жора"
    )


def test_an_empty_var_cell_is_chosen(here):
    text = CLEAN.replace("0.5,1", "0.5,")
    assert {guests(text).run(seed=seed).atoms["Guest"][0]["table"] for seed in range(20)} == {
        1,
        2,
        3,
    }


def test_an_atom_called_to_is_no_header(here):
    Path("roads.csv").write_text("city,next\nMI,BG\nTO,MI\nBG,BS\n")
    assert len(ccm.load("coloring", data="roads.csv").links["edge"]) == 3


def test_link_files(here):
    assert guests(CLEAN, links="who,whom\nNA,007\n007,NA\n").links == {
        "knows": [{"from": "007", "to": "NA"}]
    }
    with pytest.raises(
        ccm.Error, match=r"links.csv:2:2: .* no Guest is named `Cafe`; did you mean `Café`"
    ):
        guests(CLEAN, links="from,to\nNA,Cafe\n")
    with pytest.raises(ccm.Error, match="the first row looks like data"):
        guests(CLEAN, links="NA,007\n007,Café\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_program_as_people_save_it(here, encoding):
    Path("p.sooc").write_bytes("# señor ¿\r\ndomain D = {café}\rparam d = café".encode(encoding))
    assert ccm.load("p.sooc").evaluate("d") == "café"


def workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    page = book.create_sheet("People")
    for row in [["Guest list"], [], ["Name", "Party size", "Share", "Table"], *rows]:
        page.append(row)
    page["A5"].number_format = "000"
    book.save("guests.xlsx")
    return ccm.loads(PROGRAM, data={"Guest": "guests.xlsx"})


def test_a_workbook(here):
    assert (
        workbook([["Café", 2, 0.5, 1], [7, 1200.0, 1.25, "2"], ["NA", 3, 0, 3]]).atoms["Guest"]
        == GUESTS
    )
    with pytest.raises(ccm.Error, match=r"guests.xlsx\[People\]:4:4: .* no saved value"):
        workbook([["Café", 2, 0.5, "=1+1"]])
    with pytest.raises(ccm.Error, match="not a readable .xlsx"):
        guests(b"PK\x03\x04 cut off", "guests.xlsx")


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx"])
def test_output_loads_again_and_formulas_stay_text(here, name):
    names = ["=1+1", "-2", "@x", "'=quoted", "007", 'a,"b";\nc']
    memory = ccm.loads(PROGRAM, data={"Guest": [(each, -1, 1.125) for each in names]})
    result = memory.run(seed=1)
    result.write(name)
    assert ccm.loads(PROGRAM, data={"Guest": name}).atoms == result.atoms
    if name.endswith("xlsx"):
        assert {cell.data_type for cell in openpyxl.load_workbook(name)["Guest"]["A"]} == {"s"}
    else:
        assert "\n'=1+1" in Path(name).read_text("utf-8-sig")


def test_output_replaces_what_memory_or_a_link_file_made(here):
    for program, kind in (("timetable", "Lecture"), ("coloring", "Vertex")):
        result = ccm.load(program).run(seed=1, max_tests=2000)
        result.write("out.csv")
        assert ccm.load(program, data={kind: "out.csv"}).atoms == result.atoms


GRAPH = "c a graph\np edge 5 4\ne 1 2\ne 2 1\ne 3 3\n e 4  2 \n"


def test_dimacs(here):
    Path("g.col.gz").write_bytes(gzip.compress(GRAPH.replace("\n", "\r\n").encode()))
    memory = ccm.load("coloring", data="g.col.gz")
    assert [vertex["name"] for vertex in memory.atoms["Vertex"]] == list("12345")
    assert memory.links["edge"] == [{"from": "1", "to": "2"}, {"from": "2", "to": "4"}]
    assert "dropped 1 link from an atom to itself" in memory.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("e 4  2", "", "g.col:5: 4 edges are announced but 3 follow"),
        ("e 4  2", "e 4", "g.col:6: expected `e VERTEX VERTEX`"),
        ("e 2 1", "e 2 9", "g.col:4: no vertex 9"),
        ("edge 5", "edge 5000000000", "g.col:2: a graph may have"),
    ],
)
def test_a_damaged_graph(here, old, new, message):
    Path("g.col").write_text(GRAPH.replace(old, new))
    with pytest.raises(ccm.Error, match=message):
        ccm.load("coloring", data="g.col")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("END.", "", "cut off"),
        ("Rooms: 2", "Rooms: 3", "announces 3 rooms"),
        ("Algebra 0 1", "Algebr 0 1", "t.ctt:30: .*did you mean `Algebra`"),
    ],
)
def test_a_damaged_timetable(here, old, new, message):
    Path("t.ctt").write_text(
        ccm.examples()["timetable"].with_name("faculty.ctt").read_text().replace(old, new)
    )
    with pytest.raises(ccm.Error, match=message):
        ccm.load("timetable", data="t.ctt")


WCSP = """tiny 3 3 5 20
2 3 2
0 1 0
1 1 4 1  2 0
-2 0 1 0 2  0 2 20  1 2 3
2 2 1 1 -1
3 0 1 2 0 1  1 2 1 9
"""


@pytest.mark.parametrize("engine", ["ccm", "genet", "srs", "fc", "auto"])
def test_wcsp(here, engine):
    Path("t.wcsp.xz").write_bytes(lzma.compress(WCSP.encode()))
    result = ccm.load("t.wcsp.xz").run(engine, seed=1, max_tests=2000)
    assert (result.value, result.violations) == (5, 0)


def test_a_wcsp_total_must_stay_below_its_bound(here):
    Path("t.wcsp").write_text(WCSP.replace("5 20", "5 5"))
    assert ccm.load("t.wcsp").run("fc", seed=1).status == "infeasible"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "2 2 1 1 -1",
            "2 2 1 -1 salldiff var 1",
            "t.wcsp:6: cost functions of the kind `salldiff`",
        ),
        ("2 3 2\n", "2 -3 2\n", "t.wcsp:2: interval domains"),
        ("1 2 1 9", "1 2", "t.wcsp:7: the file ends too early"),
        ("1 2 3\n", "1 7 3\n", "t.wcsp:5: this value is outside its domain"),
    ],
)
def test_a_wcsp_that_is_refused(here, old, new, message):
    Path("t.wcsp").write_text(WCSP.replace(old, new))
    with pytest.raises(ccm.Error, match=message):
        ccm.load("t.wcsp")


def test_a_failed_write_leaves_the_old_file(here, monkeypatch):
    Path("out.json").write_text("old")
    result = ccm.load("queens").run(seed=1)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ccm.Error, match="No space left"):
        result.write("out.json")
    assert [(path.name, path.read_text()) for path in here.iterdir()] == [("out.json", "old")]
