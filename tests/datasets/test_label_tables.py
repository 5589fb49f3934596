"""Tables of labels as pandas, R and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest

from sklecg.datasets import get_data_home, load_folder
from sklecg.io import ReadOptions, Record, write_record

IDS = list(range(1, 13))
CLASSES = ["sinus", "fibrillation", "flutter"] * 4
TABLE = pd.DataFrame({"record": IDS, "rhythm": CLASSES})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    for record_id in IDS:
        write_record(folder / f"{record_id}.edf", Record(np.arange(200.0)[None], 100, ["II"], ["mV"]))
    return folder


@pytest.fixture
def labels(folder, tmp_path):
    def by_id(content, name="labels.csv", **options):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        loaded = load_folder(folder, labels=tmp_path / name, **options)
        order = np.argsort(loaded.record_ids.astype(int))
        return (
            loaded.labels.iloc[order]
            if isinstance(loaded.labels, pd.DataFrame)
            else loaded.labels[order].tolist()
        )

    return by_id


def rows(template, values=CLASSES):
    return "".join(template.format(id=n, x=x) + "\n" for n, x in zip(IDS, values, strict=True))


@pytest.mark.parametrize("table", [TABLE, TABLE[::-1].set_axis(IDS)], ids=["pandas", "R"])
def test_row_numbers_that_could_be_the_ids_are_refused_until_the_columns_are_named(labels, table):
    with pytest.raises(ValueError, match="'Unnamed: 0' and 'record' could each.*id_column.*label_column"):
        labels(table.to_csv())
    assert labels(table.to_csv(), id_column="record") == CLASSES
    assert labels(table.assign(age=50).to_csv(), id_column=1, label_column="rhythm") == CLASSES
    assert list(labels(table.to_csv(), id_column="record", label_column=["rhythm"])) == ["rhythm"]
    with pytest.raises(ValueError, match="no column 'Dx'. Choose from.*'rhythm'"):
        labels(table.to_csv(), id_column="record", label_column="Dx")


def test_row_numbers_never_stand_in_for_ids_that_match_nothing(labels):
    with pytest.raises(ValueError, match="only its row numbers"):
        labels(TABLE.assign(record=[f"rec{n}" for n in IDS]).to_csv(), on_error="skip")
    with pytest.raises(ValueError, match="no column names a record.*The ids look like 1, 10"):
        labels(rows("rec{id},{x}"))


def test_two_named_columns_that_disagree_are_refused(labels):
    with pytest.raises(ValueError, match="'record' and 'patient'"):
        labels(TABLE.assign(patient=IDS[::-1]).to_csv(index=False))
    assert labels("rank,id\n" + rows("{x},{id}", IDS[::-1])) == IDS[::-1]


@pytest.mark.parametrize(
    "content",
    [
        rows("{id},{x}"),
        TABLE.set_index("record")["rhythm"].rename_axis(None).to_csv(),
        TABLE.set_axis(IDS).to_csv(),
        "Ward 3\n\nid;rhythm\n" + rows("{id};{x}"),
        "Ward 3; spring;\nExported;2026-03-01\n;\nid;rhythm\n" + rows("{id};{x}") + "\nTotal;12\n",
        "sep=;\nid;rhythm\n" + rows("{id};{x}"),
        "id , rhythm \n" + rows("{id:4} , {x:14}\xa0"),
        "id,rhythm,\n" + rows("{id},{x},"),
        "id\trhythm\n99.0\tflutter\n" + rows("{id}.0\t{x}"),
        "id|rhythm\r" + rows('="{id:04}"|{x}').replace("\n", "\r"),
        "file rhythm\n" + rows("./{id}.edf {x}"),
        ("id\trhythm\n" + rows("{id}\t{x}")).encode("utf-16"),
    ],
)
def test_how_a_table_is_saved_changes_no_label(labels, content):
    assert labels(content) == CLASSES


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (";", ["0,5", "1,25", "-2"], [0.5, 1.25, -2]),
        (",", ["007", "070", "7"], ["007", "070", "7"]),
        (",", ["NA", "None", "AF"], ["NA", "None", "AF"]),
        (",", ["TRUE", "FALSE", "TRUE"], [True, False, True]),
        (",", ['"0,5"', "3", '"72,25"'], [0.5, 3, 72.25]),
        (",", ['"1,2,4"', "3", '"2,3"'], ["1,2,4", "3", "2,3"]),
        (";", ["164889003,164890007", "426783006", "1"], ["164889003,164890007", "426783006", "1"]),
        (",", ['"2nd degree\nblock,\ntype 1"', "a", "b"], ["2nd degree block, type 1", "a", "b"]),
        (";", ["régulier", "flüchtig", "1–2 €"], ["régulier", "flüchtig", "1–2 €"]),
    ],
)
def test_labels_keep_their_meaning(labels, separator, cells, expected):
    content = f"id{separator}label\n" + rows("{id}" + separator + "{x}", cells * 4)
    found = labels(content.encode("cp1252"))
    assert (found, type(found[0])) == (expected * 4, type(expected[0]))


@pytest.mark.parametrize("mark", ["NA", "#N/A", "n/a", "-", ""])
def test_a_missing_number_is_no_label(labels, mark):
    content = "id,age\n" + rows("{id},{x}", [mark, *range(50, 61)])
    with pytest.raises(ValueError, match="no label for 1"):
        labels(content)
    with pytest.warns(UserWarning, match="1 recording"):
        assert labels(content, on_error="skip") == list(range(50, 61))


def test_a_comma_that_may_list_classes_is_in_doubt(labels):
    content = "id,label\n" + rows("{id},{x}", ['"1,2"', "3", '"2,3"'] * 4)
    with pytest.warns(UserWarning, match="may list classes"):
        assert labels(content)[:3] == ["1,2", "3", "2,3"]
    assert labels(content, options=ReadOptions(decimal=","))[:3] == [1.2, 3, 2.3]


def test_a_footer_is_no_label(labels):
    assert labels("id,age\n" + rows("{id},{x}", range(50, 62)) + "Mean,55.5\nSource,ward 3, at night\n") == [
        *range(50, 62)
    ]


def test_a_word_among_measurements_gets_a_warning(labels):
    with pytest.warns(UserWarning, match="kept as text, as it has 'about 3'"):
        assert labels("id,dose\n" + rows("{id},{x}", ["about 3", *np.arange(11) / 4]))[1] == "0.0"


def test_a_cell_that_was_split_is_refused(labels):
    with pytest.raises(ValueError, match="more cells than there are titles.*quotes"):
        labels("id,score\n" + rows("{id},0,5"))


def test_a_workbook(labels, tmp_path):
    table = TABLE.assign(dose=0.125, code="007")
    with pd.ExcelWriter(tmp_path / "labels.xlsx") as book:
        pd.DataFrame({"note": ["Ward 3"], "by": ["night shift"]}).to_excel(
            book, sheet_name="About", index=False
        )
        table.to_excel(book, sheet_name="Labels", startrow=2, startcol=1, index=False)
    assert labels(None, "labels.xlsx").to_dict("list") == table.drop(columns="record").to_dict("list")
    with pd.ExcelWriter(tmp_path / "labels.xlsx", mode="a") as book:
        table.to_excel(book, sheet_name="Second reader", index=False)
    with pytest.raises(ValueError, match="sheets Labels, Second reader"):
        labels(None, "labels.xlsx")


def test_columns_are_for_tables_alone(folder):
    with pytest.raises(ValueError, match="are for a table"):
        load_folder(folder, labels=dict(zip(IDS, CLASSES, strict=True)), label_column="rhythm")


@pytest.mark.data("ptbxl")
def test_ptbxls_own_table():
    home = get_data_home() / "ptbxl"
    loaded = load_folder(home / "records500", labels=home / "ptbxl_database.csv")
    truth = pd.read_csv(home / "ptbxl_database.csv", index_col="filename_hr")
    truth = truth.loc["records500/" + pd.Index(loaded.record_ids)]
    for column in ("ecg_id", "patient_id", "age", "height", "scp_codes", "validated_by_human", "strat_fold"):
        np.testing.assert_array_equal(loaded.labels[column], truth[column])
