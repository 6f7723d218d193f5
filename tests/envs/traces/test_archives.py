import gzip
import io
import tarfile
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
from envs.traces.trace_files import FORMS, csv, expected, found, random_rows

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.traces import read_trace

ROWS = random_rows(0)
PARTS = {"day2.csv": csv(ROWS[:40]), "day10.csv.gz": gzip.compress(csv(ROWS[40:]))}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
                archive.addfile(member)
            else:
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


PACKERS = {
    "zip": zipped,
    "tar": tarred,
    "gz+tar": lambda files: gzip.compress(tarred(files)),
    "zip+tar": lambda files: zipped({"inner.tar": tarred(files)}),
}


@pytest.mark.parametrize("packing", PACKERS)
def test_an_archive_reads_as_its_files(packing, save):
    trace = read_trace(save(PACKERS[packing](PARTS | {"__MACOSX/._day2.csv": b"\0\5\26"})))
    assert found(trace) == expected(ROWS)
    assert [source["compression"] for source in trace.sources] == [packing, f"{packing}+gz"]


def test_a_format_that_is_read_from_its_end_may_be_a_member(save):
    assert found(read_trace(save(zipped({"a": FORMS["parquet"][0](ROWS)})))) == expected(ROWS)


def test_rotated_logs_are_read_oldest_first_and_empty_ones_are_named(tmp_path, save):
    files = {
        "a.log": "",
        "a.log.1": "url\nnew\nnew\n",
        "a.log.2": "url\n",
        "a.log.10": "url\nold\n",
    }
    for name, content in (files | {"README.md": "Our logs.", ".DS_Store": "\0"}).items():
        save(content, name)
    with pytest.warns(InputWarning) as caught:
        assert load_scenario(tmp_path).workload.trace.item.tolist() == [0, 1, 1]
    said = " ".join(str(warning.message) for warning in caught)
    assert "a.log.2 and 1 more: it has no rows" in said and "README.md: it is not a" in said


def test_names_and_links_in_an_archive_never_reach_the_disk(tmp_path, save, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    other = save(csv(ROWS), "other.csv")
    files = {"../up.csv": csv(ROWS[:40]), str(tmp_path / "whole.csv"): csv(ROWS[40:])}
    for archive in zipped(files), tarred(files | {"link.csv": str(other)}):
        assert read_trace(save(archive)).requests == len(ROWS)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "other.csv", "trace"]


@pytest.mark.parametrize("packing", ["zip", "gz+tar", "gz"])
def test_unpacking_stops_at_the_limit(packing, save):
    content = csv(ROWS * 20)
    path = save(gzip.compress(content) if packing == "gz" else PACKERS[packing]({"a": content}))
    with pytest.raises(InputError, match=r"limit of 20,000 bytes.*workload\.max_unpacked"):
        read_trace(path, max_unpacked="20 kB")
    assert read_trace(path, max_unpacked="1 MB").requests == 20 * len(ROWS)


def test_the_usual_limit_follows_the_archives_size(save, monkeypatch):
    monkeypatch.setattr("leafcache.envs.traces.files.content.ALWAYS_ALLOWED", 1)
    path = save(zipped({"a": b"\n" * 5_000_000}))
    with pytest.raises(InputError, match=f"limit of {200 * path.stat().st_size:,} bytes"):
        read_trace(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(PARTS)[:-30], "cut off"),
        (zipped({}), "holds no files"),
        (zipped({"a.log": "", "b.log": ""}), "like every file beside it, has no rows"),
        (zipped(PARTS, zipfile.ZIP_BZIP2), "not packed by zip's usual method"),
        (zipped(PARTS | {"c.csv": "item,size\na,-1\n"}), r"c\.csv, line 2"),
        (zipped({"xl/workbook.xml": "<a"}), "damaged workbook"),
        (tarred(PARTS)[:1000], "cut off"),
        (tarred({"a": csv(ROWS[:3]), "b": csv(ROWS)})[:1024], "cut off"),
        (gzip.compress(tarred(PARTS))[:-4], "cut off"),
        (zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped(PARTS)})})})}), "4 times over"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_is_refused(content, message, save):
    with pytest.raises(InputError, match=message):
        read_trace(save(content))


def test_a_workbook_reads_as_its_sheets_of_requests(save):
    def cells(rows):
        dates = (datetime.fromtimestamp(row.time, UTC).replace(tzinfo=None) for row in rows)
        body = ([date, str(r.item), r.client, r.size] for date, r in zip(dates, rows, strict=True))
        return [["Requests in March"], [], ["Time", "Item", "Client", "Size", "Note"], *body]

    book = workbook(about=[["Made by", "us"]], one=cells(ROWS[:50]), two=cells(ROWS[50:]))
    with pytest.warns(InputWarning, match="sheet 'about' has other columns"):
        trace = read_trace(save(book))
    assert found(trace) == expected(ROWS)
    assert (trace.sources[0]["format"], trace.time_unit) == ("xlsx", "seconds")


def test_a_workbooks_numbers_are_plain_but_its_texts_may_have_two_readings(save):
    assert read_trace(save(workbook(log=[["item", "size"], ["a", 1.234]]))).sizes == [1.234]
    with pytest.raises(InputError, match=r"workload\.decimal"):
        read_trace(save(workbook(log=[["item", "size"], ["a", "1.234"]])))


def test_a_workbooks_xml_may_define_no_entities(save):
    with zipfile.ZipFile(io.BytesIO(workbook(log=[["item"], ["abc"]]))) as book:
        files = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    files[sheet] = b'<!DOCTYPE worksheet [<!ENTITY e "abc">]>' + files[sheet].split(b"?>")[-1]
    with pytest.raises(InputError, match="damaged workbook"):
        read_trace(save(zipped(files)))
