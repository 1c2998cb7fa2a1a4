"""The details file of a report, as people write it."""

import pytest

from rigd.config.details_file import NO_DETAILS, Details, read_details
from rigd.errors import BadInput


@pytest.fixture
def read(tmp_path):
    def written(text, encoding="utf-8"):
        (tmp_path / "details.yaml").write_bytes(text.encode(encoding))
        return read_details(tmp_path / "details.yaml")

    return written


@pytest.mark.parametrize("typed", ["46", "007", "2026-01", "2026-01-05", "1.10", "12E3", "0x1F", "True", "no", "+5"])
def test_a_value_stays_as_it_was_typed(read, typed):
    assert read(f"identifier: {typed}\nitems: [{typed}]") == Details(identifier=typed, items=typed)


def test_lists_mappings_and_blocks_become_lines(read):
    text = """\
Laboratory: &lab
  name: Fluid Power Lab
  address: [1 Mill Road, Leeds]
  phone: 0113
  fax:
customer: *lab
items:
  - {model: A10, serial: 007}
  - "pump #2"  # see order #12
method: |
  In-house #4, at 35 MPa.

  Checks: every 50 cycles.
"""
    lab = "name: Fluid Power Lab\naddress: 1 Mill Road, Leeds\nphone: 0113"
    method = "In-house #4, at 35 MPa.\n\nChecks: every 50 cycles."
    assert read(text) == Details(lab, lab, "model: A10, serial: 007\npump #2", None, method)


@pytest.mark.parametrize("text", ["", "# later\n---\n", "oil:\nitems: []\nmethod: '  '\ncustomer: ~\nlaboratory: {}"])
def test_blank_is_not_given(read, text):
    assert read(text) == NO_DETAILS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("유압 시험소", "cp949"), ("Prüfstelle Köln, 50 °C", "cp1252"), ("유압", "utf-8-sig"), ("Köln", "utf-16")],
)
def test_encodings(read, name, encoding):
    assert read(f"laboratory: {name}\r\noil: VG 46\r\n", encoding) == Details(laboratory=name, oil="VG 46")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("oil: a\ncostumer: b", r"details.yaml:2: costumer: unknown key. Did you mean `customer`"),
        ("oil: a\noil: b", r":2: the key `oil` is repeated"),
        ("oil: a\nOil: b", r":2: Oil: this repeats `oil`"),
        ("oil: a\nitems: pumps #1 and #2", r":2: YAML takes `#1` for the start of a comment"),
        ("oil: a\nmethod: ISO 4409: steady", r":2: not valid YAML.*in quotes"),
        ("oil:VG46", r":1: expected `key: text` pairs"),
        pytest.param("oil: " + "x" * 33_000, "larger than the limit of 32 KiB", id="large"),
    ],
)
def test_a_mistake_names_its_line_and_its_cause(read, text, says):
    with pytest.raises(BadInput, match=says):
        read(text)
