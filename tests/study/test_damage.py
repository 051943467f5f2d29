"""Whichever bit of a stored file flips, it is noticed, and no wrong number is served."""

import json
from dataclasses import asdict, replace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coopnet
from coopnet.study.store.checked_files import DamagedError, reading, write_table
from tests.in_process import solve_in
from tests.plant_support import ROWS
from tests.support import STUDY, flip_bit, stored_rows


def test_a_flip_in_any_byte_is_found_or_changes_nothing(tmp_path):
    table = pa.table({"profit": [1.5, 2.5], "tuned": ["a", None]}, metadata={"version": "3"})
    write_table(table, path := tmp_path / "points.parquet")
    whole = path.read_bytes()
    unnoticed = []
    for at in range(len(whole)):
        path.write_bytes(whole)
        flip_bit(path, at)
        try:
            with reading(path) as file:
                assert file.read().equals(table)
            unnoticed.append(at)
        except DamagedError:
            pass
    # Only the checksum's own name and place are beyond it.
    name = whole.index(b"coopnet.checksum")
    assert set(unnoticed) <= set(range(name, name + len("coopnet.checksum") + 2 + 12))


def test_a_table_may_be_edited_and_written_again_by_us_or_by_others(tmp_path):
    for write in (write_table, pq.write_table):
        write_table(pa.table({"profit": range(100)}), path := tmp_path / "points.parquet")
        write(pq.ParquetFile(path).read().slice(0, 2), path)
        with reading(path) as file:
            assert len(file.read()) == 2


def page_of(path, column):
    """The place of the last byte of a column's data."""
    group = pq.read_metadata(path).row_group(0)
    chunks = (group.column(at) for at in range(group.num_columns))
    chunk = next(chunk for chunk in chunks if chunk.path_in_schema == column)
    first = chunk.dictionary_page_offset or chunk.data_page_offset
    return first + chunk.total_compressed_size - 1


PLACES = {
    "a key": lambda path: page_of(path, "premium"),
    "a figure": lambda path: page_of(path, "profit"),
    "the format's version": lambda path: path.read_bytes().index(b"format_version") + 16,
    "a column's name": lambda path: path.read_bytes().rindex(b"fill_rate"),
}


@pytest.mark.parametrize("place", PLACES)
def test_damaged_points_are_solved_in_the_same_run(tmp_path, place):
    solve_in(tmp_path, STUDY)
    before = stored_rows(tmp_path)
    (tmp_path / "data/results/small.parquet").unlink()
    (path,) = tmp_path.glob("data/store/exact-*/*.parquet")
    flip_bit(path, PLACES[place](path))
    assert solve_in(tmp_path, STUDY) == 4
    assert path.with_suffix(".damaged").exists()
    pd.testing.assert_frame_equal(stored_rows(tmp_path), before)


def test_a_plants_damaged_workshop_is_tuned_again(tmp_path, few_years):
    rows = [replace(each, own_rate=30, external_rate=15, external_price=8) for each in ROWS[:3]]
    keys = {"name": "small", "members": list(map(asdict, rows)), "per": "week"}
    text = json.dumps(keys | {"service_level": 0.9})
    workshops = solve_in(tmp_path, text)
    before = stored_rows(tmp_path)
    (tmp_path / "data/results/small.parquet").unlink()
    (path,) = tmp_path.glob("data/store/*/*.parquet")
    flip_bit(path, page_of(path, "tuned"))
    assert solve_in(tmp_path, text) == workshops > 0
    pd.testing.assert_frame_equal(stored_rows(tmp_path), before)


def test_a_file_without_a_checksum_is_used_until_it_is_damaged(tmp_path):
    solve_in(tmp_path, STUDY)
    (path,) = tmp_path.glob("data/store/exact-*/*.parquet")
    pq.write_table(pq.read_table(path), path, write_page_checksum=True)
    assert b"coopnet.checksum" not in path.read_bytes()
    assert solve_in(tmp_path, STUDY.replace("small", "second")) == 0
    flip_bit(path, page_of(path, "profit"))
    assert solve_in(tmp_path, STUDY.replace("small", "third")) == 4


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_damaged_results_are_refused_until_they_are_written_again(tmp_path, cli, is_cut_short):
    solve_in(tmp_path, STUDY)
    before = stored_rows(tmp_path)
    path = tmp_path / "data/results/small.parquet"
    if is_cut_short:
        path.write_bytes(path.read_bytes()[:-100])
    else:
        flip_bit(path, page_of(path, "profit"))
    with pytest.raises(coopnet.InputError, match=r"small.parquet cannot be read .* Run the study"):
        stored_rows(tmp_path)
    assert "small.parquet is damaged" in cli("prune", status=1).err
    assert solve_in(tmp_path, STUDY) == 0
    pd.testing.assert_frame_equal(stored_rows(tmp_path), before)
