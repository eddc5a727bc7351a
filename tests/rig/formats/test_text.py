import codecs
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.errors import InputError
from rig.formats.config import read_yaml
from rig.formats.text import decode, parse_number, read_text

TEXT = "name;note\nGrün;crème 10°\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_with_and_without_a_mark(encoding, mark):
    assert decode((mark + TEXT).encode(encoding)) == (TEXT, [])


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", TEXT),
        ("mac_roman", "name\nGrün\nWeiß\ncrème\n"),
        ("cp850", "name\nGrün\nKäse\n"),
        ("cp1250", "name\nżółty\nbiały\n"),
        ("cp1251", "name,L\nтёмная кожа,37\nсветлая кожа,65\nголубое небо,50\n"),
        ("cp932", "name,L\nダークスキン,37\nライトスキン,65\n青い空の色,50\n"),
    ],
)
def test_a_code_page_is_guessed_aloud(encoding, text):
    decoded = decode(text.encode(encoding))
    assert decoded.text == text
    assert encoding in decoded.warnings[0]


def test_a_degree_sign_is_not_worth_a_warning():
    assert decode(b"Observer 10\xb0") == ("Observer 10°", [])


def test_one_stray_byte_does_not_spoil_utf8():
    assert decode("Grün, ".encode() + b"cr\xe8me").text == "Grün, crème"


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(end):
    assert decode(TEXT.replace("\n", end).encode()).text == TEXT


def test_padding_joined_files_and_loose_accents():
    data = codecs.BOM_UTF8 + unicodedata.normalize("NFD", TEXT).encode()
    assert decode(data + data + b"\x1a\0\0").text == TEXT + TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (b"{\\rtf1 name", "RTF"),
        (bytes(range(256)), "not a text file"),
        ("name".encode("utf-16")[:-1], "not valid UTF-16"),
        (b"x" * 1001, "limit is 1,000"),
    ],
)
def test_refusals_name_the_file(tmp_path, data, cause):
    (tmp_path / "notes.txt").write_bytes(data)
    with pytest.raises(InputError, match=rf"notes\.txt: .*{cause}"):
        read_text(tmp_path / "notes.txt", 1000)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("37,54", 37.54),
        ("−0.5", -0.5),
        (" 4.05E-006 ", 4.05e-6),
        ("45 %", 45),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("12\xa0345,6", 12345.6),
        ("1'234'567", 1234567),
        *((text, None) for text in ("", "nan", "inf", "1e999", "1_000", "1,2,3", "1,", "14.03.2020", "0x10")),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back_with_either_mark(value):
    assert parse_number(repr(value)) == parse_number(repr(value).replace(".", ",")) == value


WORDS = {
    "gb18030": ["铜版纸", "纸张评价", "哑光 新闻纸", "张", "A4复印纸", "高光"],
    "cp950": ["銅版紙", "紙張評價", "道林紙"],
    "cp932": ["コート紙", "上質紙", "光沢", "マット"],
    "cp949": ["아트지", "모조지 인쇄 품질 평가 결과 보고서"],
    "cp1251": ["Мелованная бумага", "глянец", "ГАЗЕТНАЯ"],
    "cp1253": ["Γυαλιστερό χαρτί", "ματ"],
}


@pytest.mark.parametrize(("page", "word"), [(page, word) for page in WORDS for word in WORDS[page]])
def test_a_config_in_a_code_page_is_read_right_or_refused(tmp_path, page, word):
    (tmp_path / "study.yaml").write_bytes(f"controls: [{word}]\n".encode(page))
    try:
        assert read_yaml(tmp_path / "study.yaml") == {"controls": [word]}
    except InputError as error:
        assert "its encoding is in doubt" in str(error)


@pytest.mark.parametrize(
    ("page", "title"),
    [
        ("gb18030", "纸张评价 铜版纸"),
        ("cp932", "コート紙の評価"),
        ("cp949", WORDS["cp949"][1]),
        ("cp1251", "Мелованная бумага для печати"),
        ("cp1252", "Größe, 23 °C, 80 g/m², été à Genève"),
    ],
)
def test_a_few_words_settle_the_code_page_of_a_config(tmp_path, page, title):
    (tmp_path / "study.yaml").write_bytes(f"title: {title}\n".encode(page))
    assert read_yaml(tmp_path / "study.yaml") == {"title": title}


def test_a_real_config_in_gbk(data):
    assert read_yaml(data / "faults/tables/y_gbk.yaml")["controls"] == ["铜版纸"]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("gb18030", "白卡 灰板"),
        ("gb18030", "高光 半光 粗面"),
        ("gb18030", "白 黑 红 蓝 黄 灰 橙 绿 粉 褐 金"),
        ("cp949", "광택 무광 반광"),
        ("cp949", "흰색 검정 빨강 파랑 노랑 회색 주황 초록"),
    ],
)
def test_chinese_and_korean_names_are_told_apart_though_their_bytes_are_alike(page, names):
    table = "paper,grade\n" + "".join(f"{name},5\n" for name in names.split())
    found = decode(table.encode(page))
    assert (found.text, page in found.warnings[0]) == (table, True)
