"""TOML files in any usual encoding, and the messages for their usual mistakes."""

import subprocess
import sys

import pytest

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tables.toml_files import read_toml


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return read_toml(tmp_path / "s.toml")

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_as_saved_on_windows(read, encoding, line_end):
    text = "# “Büro”\n[run]\nslot\xa0= \"100\xa0µs\"\nfile = 'data\\Größe.csv'\n".replace("\n", line_end)
    assert read(text, encoding) == {"run": {"slot": "100\xa0µs", "file": "data\\Größe.csv"}}


@pytest.mark.parametrize(("word", "encoding"), [("Кухня", "cp1251"), ("厨房", "gbk"), ("テスト", "cp932")])
def test_other_code_pages_load_unless_a_value_depends_on_them(read, word, encoding):
    assert read(f"# {word}\na = 1", encoding) == {"a": 1}
    with pytest.raises(InputError, match=r"line 2.*save the file as UTF-8"):
        read(f'\na = "{word}"', encoding)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("slot = “1 ms”", "curly quotes"),
        ('file = "C:\\Users\\me\\x.csv"', "single quotes"),
        ('file = "data\\x.csv"', "single quotes"),
        ('channel = { file = "data\\rssi.csv" }', "single quotes"),
        ('folder = "data\\"', "single quotes"),
        ("slot = 100ms", "unit needs quotes"),
        ("cpu = { cores = 1, max_frequency = 1.5 GHz }", "unit needs quotes"),
        ("clock = lockstep", "text needs quotes"),
        ("weight = 1,5", r"write 1\.5"),
        ("on = True", "lower case"),
        ("seed: 1", "equals sign"),
        ("a = 2", "twice"),
        ("b = [1,", "correct it"),
    ],
)
def test_mistakes_name_the_line_and_the_remedy(read, line, remedy):
    with pytest.raises(InputError, match=rf"s\.toml, line 2: .*{remedy}"):
        read(f"a = 1\n{line}\n")


def test_deliberate_escapes_are_kept(read):
    assert read('a = "data\\\\rssi.csv"  # "x\\r.csv"\nb = "one\\ntwo"') == {
        "a": "data\\rssi.csv",
        "b": "one\ntwo",
    }


def test_a_file_past_the_limit_is_refused(read):
    with pytest.raises(InputError, match="4 MiB"):
        read("#" * (limits.SCENARIO_BYTES + 1))


def test_endless_nesting_is_refused(read):
    with pytest.raises(InputError, match="too deeply nested"):
        read("a = " + "[" * 5000)


def test_an_absent_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="check the path"):
        read_toml(tmp_path / "absent.toml")


def test_it_is_light_to_import():
    code = "import sys, edgeloop.tables.toml_files; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
