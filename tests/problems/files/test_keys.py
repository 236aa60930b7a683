import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from problems.errors import InputError
from problems.files import read_keys

TOML = "# Schäden in €\r\n[claims]\r\nrate = 1.5\r\n"
JSON = '{\r\n"claims": {"rate": 1.5}}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("a.TOML", TOML), ("a.Json", JSON), ("a.txt", TOML), ("a", JSON)])
def test_forms(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_keys(tmp_path / name) == {"claims": {"rate": 1.5}}


REFUSALS = [
    ("a.toml", "a = 1\nb = \n", "line 2 is not valid TOML"),
    ("a.toml", "a = 1\nb = [1,\n", "line 2 is not valid TOML"),
    ("a.toml", "a = 1,5\n", "decimal point"),
    ("a.toml", "a = “x”\n", "straight quotes"),
    ("a.toml", 'file = "C:\\data"\n', "path with /"),
    ("a.json", '{\n"a": 1,\n}', "line 3 is not valid JSON"),
    ("a.json", '{"a": {"b": 1, "b": 2}}', '"b" is given twice'),
    ("a.json", "[1]", "not a table"),
    ("a.json", "[" * 100_000, "nested"),
    ("a.json", '{"a":' * 200 + "1" + "}" * 200, "nested"),
    ("a.toml", "a = " + "[" * 100_000, "nested"),
    ("a.toml", "a." * 1000 + "a = 1", "nested"),
    ("a.toml", "a = " + "1" * 5000, "digits"),
    ("a.toml", " \n", "empty"),
]


@pytest.mark.parametrize(("name", "text", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refusals(tmp_path, name, text, message):
    (tmp_path / name).write_bytes(text.encode())
    with pytest.raises(InputError, match=f"^{name}: .*{message}"):
        read_keys(tmp_path / name)


def test_a_code_page_in_a_value_is_not_guessed(tmp_path):
    (tmp_path / "a.toml").write_bytes('# Убытки\ncolumn = "Убыток"\n'.encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2 .* UTF-8"):
        read_keys(tmp_path / "a.toml")


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(content=st.binary() | st.text('a1=[]{}":,.\n\\').map(str.encode))
def test_any_file_gives_keys_or_one_line(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "model"
    path.write_bytes(content)
    try:
        assert isinstance(read_keys(path), dict)
    except InputError as error:
        assert str(error).startswith("model: ") and str(error).isprintable()
