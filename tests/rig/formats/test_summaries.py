"""Rows and columns that only sum up the others, comments, and merged cells."""

import numpy as np
import openpyxl
import pytest

from pipeline.ratings.joining import load_rated
from pipeline.ratings.rating_tables import read_ratings
from rig.formats.summaries import find_summaries
from rig.formats.tables import read_table

MARKS = np.clip(np.random.default_rng(1).normal(np.linspace(2, 6, 9), 1, (7, 9)).round(), 1, 7)
PEOPLE = ["Aino", "Ben", "Chen", "Dara", "Eli", "Femi", "Gus"]
PAPERS = ["bond", "news", "gloss", "satin", "matte", "silk", "kraft", "laid", "wove"]
STATISTICS = {
    "mean": lambda marks: marks.mean(axis=0),
    "sum": lambda marks: marks.sum(axis=0),
    "standard deviation": lambda marks: marks.std(axis=0, ddof=1),
    "variance": lambda marks: marks.var(axis=0),
    "standard error": lambda marks: marks.std(axis=0, ddof=1) / len(marks) ** 0.5,
}


def rows_of(labels, values):
    return [
        [label, *(f"{round(value, 2):g}" for value in row)] for label, row in zip(labels, values, strict=True)
    ]


PANEL = [["observer", *PAPERS], *rows_of(PEOPLE, MARKS)]


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="panel.csv"):
        text = rows if isinstance(rows, str) else "".join(",".join(map(str, row)) + "\n" for row in rows)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


def assert_is_the_panel(ratings):
    assert [each.item for each in ratings.entries] == PAPERS
    np.testing.assert_allclose([each.mean for each in ratings.entries], MARKS.mean(axis=0))
    assert {each.observers for each in ratings.entries} == {len(PEOPLE)}


@pytest.mark.parametrize("label", ["Mean", "Átlag", "ค่าเฉลี่ย", "", "all"])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_numbers_show_a_summary_in_any_language(saved, label, statistic):
    ratings = read_ratings(saved(PANEL + rows_of([label], [STATISTICS[statistic](MARKS)])))
    assert_is_the_panel(ratings)
    assert ratings.warnings == [f"panel.csv: line 9 was left out: it is the {statistic} of the others"]


def test_a_block_of_summaries_with_one_that_we_do_not_know(saved):
    block = [
        MARKS.min(axis=0),
        MARKS.max(axis=0),
        np.median(MARKS, axis=0),
        MARKS.mean(axis=0),
        MARKS[0] / 7.3,
    ]
    labels = ["Legkisebb", "Legnagyobb", "Középső", "Átlag", "z"]
    for order in ([3, 0, 1, 2, 4], [0, 1, 2, 3, 4]):
        ratings = read_ratings(saved(PANEL + rows_of([labels[i] for i in order], [block[i] for i in order])))
        assert_is_the_panel(ratings)
        assert len(ratings.warnings) == 5


@pytest.mark.parametrize("label", ["Mean", "Átlag"])
def test_a_summary_above_the_data_or_above_a_late_observer(saved, label):
    assert_is_the_panel(read_ratings(saved([PANEL[0], *rows_of([label], [MARKS.mean(axis=0)]), *PANEL[1:]])))
    late = [*PANEL[:-1], *rows_of([label], [MARKS[:-1].mean(axis=0)]), PANEL[-1]]
    assert_is_the_panel(read_ratings(saved(late)))


def test_a_mean_that_was_not_brought_up_to_date(saved):
    assert_is_the_panel(read_ratings(saved(PANEL + rows_of(["Mean"], [MARKS[:-1].mean(axis=0)]))))


@pytest.mark.parametrize("label", ["Mittelwert", "Átlag"])
def test_a_mean_under_each_picture(saved, label):
    rows = [["picture", "paper", *(f"obs{n}" for n in range(7))]]
    for picture, marks in (("harbour", MARKS.T), ("portrait", 8 - MARKS.T), ("forest", MARKS.T[::-1])):
        rows += [[picture, *row] for row in rows_of([*PAPERS, label], [*marks, marks.mean(axis=0)])]
    ratings = read_ratings(saved(rows))
    assert [each.item for each in ratings.entries] == PAPERS * 3
    assert [text.split()[2] for text in ratings.warnings] == ["11", "21", "31"]


def test_summary_rows_and_columns_together(saved):
    wide = np.column_stack([MARKS, MARKS.mean(axis=1), MARKS.std(axis=1, ddof=1)])
    rows = [[*PANEL[0], "Átlag", "Szórás"], *rows_of([*PEOPLE, "Átlag"], [*wide, wide.mean(axis=0)])]
    ratings = read_ratings(saved(rows))
    assert_is_the_panel(ratings)
    assert "column 'Szórás' was left out: it is the standard deviation" in ratings.warnings[-1]


def test_a_column_of_means_is_no_observer_and_no_score(saved):
    values = np.column_stack([MARKS.T, MARKS.mean(axis=0), np.arange(9) / 10])
    path = saved([["paper", *(f"P {name}" for name in PEOPLE), "P átlag", "gloss"], *rows_of(PAPERS, values)])
    assert_is_the_panel(read_ratings(path, observers=["P *"]))
    rated = load_rated(path, observers=[f"P {name}" for name in PEOPLE])
    assert list(rated.scores) == ["gloss"]
    assert rated.warnings == ["panel.csv: column 'P átlag' was left out: it is the mean of the others"]


@pytest.mark.parametrize("name", ["Max", "Min", "SD", "Sum", "Mean", "Total"])
def test_real_rows_and_columns_with_the_names_of_summaries(saved, name):
    ratings = read_ratings(saved([*PANEL[:-1], [name, *(8 - MARKS[-1])]]))
    assert {each.observers for each in ratings.entries} == {7}
    assert ["was kept" in text for text in ratings.warnings] == [True] * (name in ("Mean", "Total"))
    ratings = read_ratings(saved([[*PANEL[0][:-1], name], *PANEL[1:]]))
    assert [each.item for each in ratings.entries] == [*PAPERS[:-1], name]


def test_a_sample_named_max_among_samples_of_one_width(saved):
    table = read_table(saved("paper,file,width_mm\nA,a.tif,210\nB,b.tif,100\nMax,max.tif,210\n"))
    assert (table.texts(0), table.warnings) == (["A", "B", "Max"], [])


def test_a_word_inside_a_name_is_no_label(saved):
    table = read_table(
        saved("paper,rating\nbond,3\nnews,5\nPhoto Media Gloss,4\nlaid,2\nkraft,4\nTotal Print,3\n")
    )
    assert (len(table), table.warnings) == (6, [])


def test_one_number_that_may_be_a_mean_is_kept_aloud(saved):
    table = read_table(saved("paper,rating\nbond,2.15\nnews,3.25\ngloss,6.45\nÁtlag,3.95\n"))
    assert len(table) == 4
    assert "line 5 was kept, but it equals the mean" in table.warnings[0]


def test_chance_makes_no_summaries():
    random = np.random.default_rng(0)
    for _ in range(100):
        people, papers, digits = random.integers(3, 8), random.integers(1, 10), random.integers(3)
        marks = random.normal(random.uniform(1, 7, papers), random.uniform(0.3, 1.5), (people, papers))
        assert not find_summaries(rows_of(PEOPLE[:people], marks.round(digits).clip(1, 7))).left_out


def test_round_greys_are_patches():
    for greys in ([0.2, 0.4, 0.6], [0.1, 0.2, 0.3, 0.6], [0.9, 0.1, 0.5]):
        assert not find_summaries(
            [[name, *[f"{grey:.6f}"] * 9] for name, grey in zip(PAPERS, greys, strict=False)]
        ).left_out


def test_the_corners_and_the_middle_of_a_colour_cube_are_patches():
    cube = [[r, g, b] for r in (0, 128, 255) for g in (0, 128, 255) for b in (0, 128, 255)]
    for rows in (cube, [*cube, [128] * 3]):
        named = [[f"patch {chr(65 + n)}", *map(str, row)] for n, row in enumerate(rows)]
        assert not find_summaries(named).left_out


@pytest.mark.parametrize(
    ("text", "names", "warning"),
    [
        (
            "paper,rating\n# 1 coated,6\n# 2 coated,5\n# day two\nbond,3\n",
            ["# 1 coated", "# 2 coated", "bond"],
            "",
        ),
        ("paper;rating\n# 1 coated;6,5\n# 2 coated;5\n", ["# 1 coated", "# 2 coated"], ""),
        ("paper,file\n# 1 coated,a.tif\nbond,b.tif\n", ["# 1 coated", "bond"], ""),
        ("paper,rating\n# by eye, in the booth\nbond,3\nnews,2\n", ["bond", "news"], ""),
        ("paper,rating\n# 1 coated,\nbond,3\n", ["# 1 coated", "bond"], ""),
        ("paper,rating\n# gloss,6\nbond,3\n", ["# gloss", "bond"], "kept, since they have values: line 2"),
        ("paper,rating\n1,6\n# 2,5\n3,3\n", ["1", "3"], "left out as comments: line 3"),
        ("paper,file\n# gloss,a.tif\nbond,b.tif\n", ["bond"], "left out as comments: line 2"),
    ],
)
def test_a_number_sign_alone_makes_no_comment(saved, text, names, warning):
    table = read_table(saved(text), expect=["paper"])
    assert table.texts(0) == names
    assert [warning in each for each in table.warnings] == [True] * bool(warning)


def test_merged_cells_hold_for_each_row(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Empty"
    sheet = book.create_sheet("Panel")
    rows = [["Panel of May"], ["picture", "paper", "Observers"], [None, None, "obs1", "obs2"]]
    rows += [["harbour", "gloss", 6, 7], [None, "matte", 3], ["portrait", "gloss", 5, 6], [None, None, 4, 4]]
    for row in rows:
        sheet.append(row)
    for cells in ("A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "C5:D5", "A6:A900", "B6:B7"):
        sheet.merge_cells(cells)
    book.save(tmp_path / "panel.xlsx")
    table = read_table(tmp_path / "panel.xlsx", expect=["paper", "picture"])
    assert table.header == ["picture", "paper", "obs1", "obs2"]
    assert [" ".join(row) for row in table.rows] == [
        *("harbour gloss 6 7", "harbour matte 3 3", "portrait gloss 5 6", "portrait gloss 4 4")
    ]


def test_merged_cells_that_were_saved_as_csv_are_noticed(saved):
    ratings = read_ratings(
        saved("picture,paper,rating\nharbour,gloss,6\n,matte,3\nportrait,gloss,5\n,news,1\n")
    )
    assert "name no picture count as a picture of their own: line 3, 5" in ratings.warnings[0]


def test_the_real_tables(data):
    def read(name):
        ratings = read_ratings(data / "faults/tables" / name)
        return [(e.item, e.content, e.mean, e.observers) for e in ratings.entries], len(ratings.warnings)

    clean, _ = read("panel_clean.csv")
    assert (read("panel_mean_sd.csv"), read("panel_sum.csv")) == ((clean, 2), (clean, 1))
    assert read("r_max.csv") == ([("gloss", "", 5.25, 4), ("satin", "", 4.25, 4), ("matte", "", 3.5, 4)], 0)
    assert [entry[0] for entry in read("r_hash.csv")[0]][:3] == ["# 1 coated", "# 2 coated", "#3 coated"]
    assert [entry[0] for entry in read("r_merged_paper.xlsx")[0]] == ["gloss"] * 2 + ["matte"] * 2
    assert [entry[1] for entry in read("r_merged_picture.xlsx")[0]] == ["harbour"] * 3 + ["portrait"] * 2
