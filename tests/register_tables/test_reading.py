"""Tables in the shapes that manuals and other pollers have. The devices in them are made up."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from rigd.errors import BadInput
from rigd.register_tables.convert import convert
from rigd.register_tables.questions import Answers


@pytest.fixture
def made(tmp_path):
    def make(text, encoding="utf-8", **flags):
        (tmp_path / "map.csv").write_bytes(text.encode(encoding))
        answers = Answers({f"--{key.replace('_', '-')}": value for key, value in flags.items()})
        converted = convert(tmp_path / "map.csv", answers)
        model = {"inputs": {}, "outputs": {}} | YAML(typ="safe").load(converted.text)
        left_out = {line: remark.reason for line, remark in converted.findings.left_out.items()}
        assert set(map(int, re.findall(r"^# line (\d+):", converted.text, re.MULTILINE))) == set(left_out)
        return model | {"left_out": left_out, "text": converted.text}

    return make


def asked(made, text, **flags):
    with pytest.raises(BadInput, match="does not tell all") as refusal:
        made(text, **flags)
    return set(re.findall(r"^  (--\S+)", str(refusal.value), re.MULTILINE))


@pytest.mark.parametrize(
    ("address", "kind", "keys"),
    [
        ("40001", "U16", {"holding": 0}),
        ("30011", "U16", {"input": 10}),
        ("412289", "U16", {"holding": 12288}),
        ("4x3001", "U16", {"holding": 3000}),
        ("3:0002", "U16", {"input": 1}),
        ('"40,002"', "U16", {"holding": 1}),
        ("40002.0", "U16", {"holding": 1}),
        ("00017", "bool", {"coil": 16}),
        ("10001", "bit", {"discrete": 0}),
        ("40001.3", "bool", {"holding": 0, "bit": 3}),
        ("40001.0", "bool", {"holding": 0, "bit": 0}),
        ("40001 bit 4-7", "U16", {"holding": 0, "bits": [4, 7]}),
        ("40003-40004", "unsigned", {"holding": 2, "type": "uint32"}),
        ("40003~06", "float", {"holding": 2, "type": "float64"}),
        ("40003/40004", "int", {"holding": 2, "type": "int32"}),
        ("40011–40018", "ASCII", {"holding": 10, "text": 8, "scan": "once"}),
        ("0x1000", "U16", {"holding": 4096}),
        ("210AH", "U16", {"holding": 8458}),
        ("1000-1001H", "float", {"holding": 4096, "type": "float32"}),
        ("010A", "U16", {"holding": 266}),
        ("4096 (0x1000)", "U16", {"holding": 4096}),
        ("0", "U16", {"holding": 0}),
    ],
)
def test_addresses(made, address, kind, keys):
    assert made(f"Name,Address,Type\nx,{address},{kind}\n", table="holding")["inputs"] == {"x": keys}


@pytest.mark.parametrize(
    ("titles", "cells", "address"),
    [
        ("Address (hex)", "1000", 4096),
        ("Address (1-based)", "100", 99),
        ("PDU address", "100", 100),
        ("Offset", "100", 100),
        ("Register,Address", "3000,2999", 2999),
        ("Register,Offset", "43001,3000", 3000),
        ("Register,Offset", "40001,0", 0),
        ("Modbus address,Hex", "48449,2100H", 8448),
        ("Address (dec),Address (hex)", "40001,9C41", 40001),
    ],
)
def test_how_it_counts_is_told_by_a_title_or_a_second_column(made, titles, cells, address):
    assert made(f"Name,{titles},Type,FC\nx,{cells},U16,3\n")["inputs"] == {"x": {"holding": address}}


@pytest.mark.parametrize(
    "rows",
    [
        "x,100,U16,3,R",
        "x,1,U16,3,R",
        "x,40083,U16,3,R\ny,50000,U16,3,R",
        "x,40000,U16,3,R",
        "x,30001,U16,3,R",  # a reference would be read by function 4
        "x,30001,U16,,RW",
        "x,32080,U16,4,R",
        "x,10001,U16,3,R",
        "SunSpec ID,40001,U32,3,R",
    ],
)
def test_it_asks_how_the_table_counts(made, rows):
    assert asked(made, f"Name,Address,Type,FC,Access\n{rows}\n") == {"--first-register"}


@pytest.mark.parametrize(("first", "address"), [("0", 43001), ("1", 43000), ("40001", 3000), ("40000", 3001)])
def test_each_way_to_count(made, first, address):
    assert made("Name,Address,Type,FC\nx,43001,U16,3\n", first_register=first)["inputs"]["x"] == {"holding": address}


def test_all_open_questions_are_named_at_once(made):
    assert asked(made, "Name,Address,Scale\nx,5,10\n") == {"--first-register", "--table", "--type", "--scale"}


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("U16;WORD;uint16_t;INT16U;Unsigned 16-bit;16 bit unsigned integer;>H;bool;Bitmap16", {}),
        ("S16;I16;INT16;short;Signed 16 bit;>h", {"type": "int16"}),
        ("DWORD;UINT32;U32;UDINT;unsigned long", {"type": "uint32"}),
        ("DINT;Long;S32;int32 (big-endian);Long AB CD", {"type": "int32"}),
        ("REAL;float;IEEE754;IEEE 754 float;F32;32-bit float;FLOAT32-IEEE;Floating point", {"type": "float32"}),
        ("double;LREAL;Float64", {"type": "float64"}),
        ("Float CD AB;float32_cdab;REAL (low word first);float, word swapped", {"type": "float32", "order": "CDAB"}),
        ("<f;Float DC BA", {"type": "float32", "order": "DCBA"}),
        ("string[12];STRING12;char(11)", {"text": 6, "scan": "once"}),
    ],
)
def test_types(made, words, keys):
    words = words.split(";")
    rows = "".join(f'x{at},{40001 + 10 * at},"{word}"\n' for at, word in enumerate(words))
    expected = {f"x{at}": {"holding": 10 * at} | keys for at in range(len(words))}
    assert made("Name,Address,Type\n" + rows)["inputs"] == expected


def test_an_int_takes_its_size_from_its_neighbours_or_is_listed(made):
    assert made("Name,Address,Type\nx,40001,INT\ny,40002,INT\n")["inputs"]["y"] == {"holding": 1, "type": "int16"}
    assert "16 bits or 32" in made("Name,Address,Type\nx,40001,INT\ny,40003,U16\n")["left_out"][2]


def test_a_length_is_in_what_the_other_rows_show(made):
    for lengths in ((2, 8), (4, 16)):
        text = "Name,Address,Type,Length\nx,40001,U32,{}\nserial,40011,String,{}\n".format(*lengths)
        assert made(text)["inputs"]["serial"]["text"] == 8


def test_the_word_order_is_assumed_aloud_and_asked_where_its_word_is_unclear(made):
    text = "Name,Address,Type\nx,40001,float\ny,40003,U16\n"
    assert "--order CDAB" in made(text)["text"]
    assert [point.get("order") for point in made(text, order="CDAB")["inputs"].values()] == ["CDAB", None]
    for word in ("float little endian", "swapped float", "Float inverse"):
        assert asked(made, text.replace("float", word)) == {"--order"}


@pytest.mark.parametrize(
    ("title", "scale", "unit", "expected"),
    [
        ("Scale", "0.1", "bar", (0.1, "bar")),
        ("Scale", "0,01", "Volts", (0.01, "V")),
        ("Scale", "/10", "°C", (0.1, "degC")),
        ("Scale", "1/100", "KWH", (0.01, "kWh")),
        ("Scale", "10^-1", "%", (0.1, "%")),
        ("Scale", "10⁻²", "m³/h", (0.01, "m^3/h")),
        ("Scale", "x0.1", "RPM", (0.1, "r/min")),
        ("Scale", "1", "0.1 bar", (0.1, "bar")),
        ("Scale", "", "0.01Hz", (0.01, "Hz")),
        ("Scale", "", "10mA", (10, "mA")),
        ("Scale", "", "V/10", (0.1, "V")),
        ("Scale", "", "1/10 °C", (0.1, "degC")),
        ("Scale", "", "XXX.XX Hz", (0.01, "Hz")),
        ("Scale", "", "1/min", (None, "1/min")),
        ("Scale", "-", "N/A", (None, None)),
        ("Scale", "100 = 1 Hz", "", (0.01, "Hz")),
        ("Resolution", "0.5 l/min/bit", "", (0.5, "L/min")),
        ("Gain", "100", "kVar", (0.01, "kvar")),
        ("Gain", "0.1", "A", (0.1, "A")),
        ("Divisor", "4", "A", (0.25, "A")),
        ("Multiplier", "10", "Wh", (10, "Wh")),
        ("Decimals", "2", "MPa", (0.01, "MPa")),
        ("Exponent", "-3", "A", (0.001, "A")),
    ],
)
def test_scales_and_units(made, title, scale, unit, expected):
    point = made(f"Name;Address;Type;{title};Unit\nx;40001;U16;{scale};{unit}\n")["inputs"]["x"]
    assert (point.get("scale"), point.get("unit")) == expected


@pytest.mark.parametrize(("scale", "unit"), [("10", "V"), ("x10", "V"), ("10^1", "V"), ("", "V x 10"), ("", "V*10")])
def test_it_asks_whether_ten_multiplies(made, scale, unit):
    text = f"Name,Address,Type,Factor,Unit\nx,40001,U16,{scale},{unit}\n"
    assert asked(made, text) == {"--scale"}
    assert made(text, scale="divide")["inputs"]["x"] == {"holding": 0, "scale": 0.1, "unit": "V"}
    assert made(text, scale="multiply")["inputs"]["x"]["scale"] == 10


@pytest.mark.parametrize("unit", ["NTU", "MA", "kPa/psi", "°C/°F", "degrees"])
def test_an_unknown_unit_keeps_the_row_and_labels_nothing(made, unit):
    model = made(f"Name,Address,Type,Scale,Unit\nTemp,40001,U16,0.1,{unit}\n")
    assert model["inputs"] == {"temp": {"holding": 0, "scale": 0.1}}
    assert f"# Check: rigd does not know the unit `{unit}`" in model["text"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,,U16", "no address"),
        ("x,soon,U16", "no address"),
        ("x,470000,U16", "outside the addresses"),
        ("x,465536,U32", "past the last address"),
        ("x,40009,BCD", "no type that rigd can read"),
        ("x,40009,", "no type"),
        ("x,40009,float16", "cannot read a float16"),
        ("x,40009,uint8", "which byte"),
        ("x,40009,string", "length is not told"),
        ("x,40009-40012,U32", "its length has 64"),
        ("x,40009.17,bool", "no bit 17"),
        ("x,40009,U16,0", "powers of ten"),
        ("x,40009,U16,1/0", "divides by zero"),
        ("x,40009,U16,see P12", "no scale"),
        ("x,40009,U16,0.1/0.01", "no scale"),
        ('x,40009,U16,"1,000"', "between thousands"),
        ("x,40009,U16,0.1,0.01 V", "two scales"),
        ("x,40009,U16,,0.1 or 0.01 V", "may hold a scale"),
        ("x,40009,U16,,V,maybe", "no access"),
        ("x,40009,U16,2,5,V,R", "more cells than the header"),
        ("x,300009,U16,,V,RW", "cannot be written"),
        ("Reserved,40009,U16", "reserved"),
        ("good,40001,U16,,V,R", "repeats line 2"),
        ("Settings", "heading"),
    ],
)
def test_a_row_that_cannot_be_used_is_listed(made, row, reason):
    model = made(f"Name,Address,Type,Scale,Unit,Access\ngood,40001,U16,,V,R\n{row}\n")
    assert list(model["inputs"]) == ["good"] and list(model["left_out"]) == [3]
    assert reason in model["left_out"][3]


def test_rows_that_overlap_are_both_listed(made):
    model = made("Name,Address,Type\na,40001,float\nb,40002,U16\nword,40003,U16\nflag,40003.1,bool\n")
    assert list(model["inputs"]) == ["word", "flag"] and set(model["left_out"]) == {2, 3}


def test_access_gives_outputs_with_no_safe_value(made):
    model = made("Name,Address,Type,R/W\na,40001,U16,RO\nb,40002,U16,R/W\nc,40003,U16,W\n")
    assert model["inputs"] == {"a": {"holding": 0}, "b": {"holding": 1}}
    assert model["outputs"] == {"b": {"holding": 1}, "c": {"holding": 2, "read_back": False}}


def test_function_codes_give_the_table_and_the_access(made):
    model = made("Name,Address,Type,Function code\na,0,U16,04\nb,0,U16,03H/10H\nc,0,bool,FC01\nd,0,bool,0x02\n")
    assert model["inputs"] == {"a": {"input": 0}, "b": {"holding": 0}, "c": {"coil": 0}, "d": {"discrete": 0}}
    assert list(model["outputs"]) == ["b"] and model["single_writes"] is False


def test_names_are_valid_and_unique_and_text_stays_text(made):
    names = [
        "Oil Temp.",
        "oil temp",
        "1st stage",
        "not",
        "null",
        "",
        "오일 온도",
        "a: {b}\n\x1b[2Jc\u2028safe: 1",
        "½²",
    ]
    rows = "".join(f'"{name}",{40001 + at},U16\n' for at, name in enumerate(names))
    model = made(f"Name,Address,Type\n{rows}")
    assert list(model["inputs"])[:7] == [
        *("oil_temp", "oil_temp_1", "n_1st_stage", "not_value", "holding_4", "holding_5", "오일_온도")
    ]
    assert list(model["inputs"].values()) == [{"holding": at} for at in range(len(names))]
    assert "Oil Temp." in model["text"] and model["text"].replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (";", "utf-8-sig"), ("|", "utf-8")]
)
def test_a_table_as_a_german_spreadsheet_saves_it(made, delimiter, encoding):
    text = "Ölsensor, Stand 3;;;;\r\n;;;;\r\nEinheit;Faktor;Bezeichnung;Datentyp;Adresse\r\n°C;0,1;Öl;INT16;30001\r\n"
    expected = {"öl": {"input": 0, "type": "int16", "scale": 0.1, "unit": "degC"}}
    assert made(text.replace(";", delimiter), encoding)["inputs"] == expected


def test_a_manual_with_a_header_of_two_lines_and_the_address_in_two_bytes(made):
    text = """\
Address (Register),Parameter Number,Input Register Parameter,,Modbus Protocol Start Address Hex,,3 Ø
,,Description,Units,Hi Byte,Lo Byte,4 W
30001,1,Line volts.,Volts,00,00,√
30271,136,Reactive power,VAr,01,0E,√
30273,137,A slip,VA,01,12,X
"""
    model = made(text, type="float32")
    assert model["inputs"] == {
        "line_volts": {"input": 0, "type": "float32", "unit": "V"},
        "reactive_power": {"input": 270, "type": "float32", "unit": "var"},
    }
    assert "do not agree" in model["left_out"][5]


def test_a_manual_with_headings_pages_and_merged_cells(made):
    text = """\
Table 4: Input registers
Address,Bit,Function,Format
0,,Pressure (0.1 bar),U16
1,0,Ready,
,4-7,Mode,
Address,Bit,Function,Format
2,,Current (A),U16
"Settings (function 03, 06)"
Reg.,Name,Type,Access
0,Limit,S16,RW
"""
    model = made(text)
    assert model["inputs"] == {
        "pressure": {"input": 0, "scale": 0.1, "unit": "bar"},
        "ready": {"input": 1, "bit": 0},
        "mode": {"input": 1, "bits": [4, 7]},
        "current_a": {"input": 2},
        "limit": {"holding": 0, "type": "int16"},
    }
    assert not model["left_out"]


def test_a_manual_whose_five_digits_are_on_the_wire(made):
    text = """\
No.,Signal Name,Read/Write,Type,Unit,Gain,Address,Quantity,Scope
1,Model,RO,STR,N/A,1,30000,15,
2,Active power,RO,I32,kW,1000,32080,2,
"""
    assert asked(made, text) == {"--first-register"}
    assert made(text, first_register="0", table="holding")["inputs"] == {
        "model": {"holding": 30000, "text": 15, "scan": "once"},
        "active_power": {"holding": 32080, "type": "int32", "scale": 0.001, "unit": "kW"},
    }


def test_modpoll(made):
    text = """\
# the cooler
device,cooler,3,,
poll,input_register,40001,4,BE_LE
ref,flow,40001,float32,r,L/min
ref,energy,40003,uint16,r,Wh,10
device,other,4
poll,holding_register,0,1,BE_BE
ref,level,0,uint16,rw
"""
    model = made(text)
    assert model["inputs"] == {
        "flow": {"input": 40001, "type": "float32", "order": "CDAB", "unit": "L/min"},
        "energy": {"input": 40003, "scale": 10, "unit": "Wh"},
    }
    assert "another device" in model["left_out"][8]


def test_volttron(made):
    text = """\
Reference Point Name,Volttron Point Name,Units,Modbus Register,Writable,Point Address,Mixed Endian
AI 1,OilTemp,C,>f,FALSE,1001,TRUE
AO 1,Demand,%,>H,TRUE,7,
DO 1,Fan,On/Off,BOOL,TRUE,7,
"""
    model = made(text)
    assert model["inputs"]["oil_temp"] == {"input": 1001, "type": "float32", "order": "CDAB", "unit": "degC"}
    assert model["outputs"] == {"demand": {"holding": 7, "unit": "%"}, "fan": {"coil": 7}}


def test_kepware(made):
    text = """\
Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,Raw High,Scaled Low,Scaled High,\
Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value
"P","300001",Word,1,RO,100,Linear,4000,20000,0,400,Float,0,0,"bar","",0
"Q","400003",Float,1,R/W,100,,,,,,,,,,"",
"Root","300002",Word,1,RO,100,Square Root,0,100,0,10,Float,0,0,"","",0
"Serial","400011.10H",String,1,RO,100,,,,,,,,,,"",
"""
    model = made(text)
    assert model["inputs"] == {
        "p": {"input": 0, "scale": 0.025, "offset": -100, "unit": "bar"},
        "q": {"holding": 2, "type": "float32", "order": "CDAB"},
        "serial": {"holding": 10, "text": 5, "scan": "once"},
    }
    assert "not linear" in model["left_out"][4]


def test_ignition(made):
    text = "Tag,Address\na,[plc]HRF1\nb,IRUS7\nc,IR8\nd,C3\n"
    assert made(text, first_register="1")["inputs"] == {
        "a": {"holding": 0, "type": "float32"},
        "b": {"input": 6},
        "c": {"input": 7, "type": "int16"},
        "d": {"coil": 2},
    }


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "is empty"),
        ("40001,pressure\n", "no line names the columns"),
        ("Address,Name\n", "no row that can be used"),
        ("Address,Name,Type\n40001,x,BCD\n", "line 2: `BCD` is no type"),
        ('Address,Name\n40001,"x\n' + "40002,y\n" * 30, "a quote is not closed"),
        ("Address,Name\n" + "1,x\n" * 2000, "2000 rows at most"),
        ("Address,Name" + ",x" * 100, "100 columns at most"),
        ("x" * (2**20 + 1), "limit of 1 MiB"),
        ("PK\x03\x04", "save it as CSV"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_register_table_is_refused(made, text, says):
    with pytest.raises(BadInput, match=says):
        made(text)


PIECES = "0 1 10 16 40001 65535 0x x H . , - / ^ e = ( ) % V bar ° U16 float string bool RW 3 bit ² ٣ : # ' { 가"
CELLS = st.lists(st.sampled_from([*PIECES.split(), " "]), max_size=4).map("".join)
TITLES = "Address Name Type Scale Unit Access Length Bit FC Order Offset Gain"
GOOD = ["40001", "x", "U16", "", "", "", "", "", "", "", "", ""]


@settings(max_examples=100, deadline=None)
@given(st.dictionaries(st.integers(0, len(GOOD) - 1), CELLS, max_size=3))
def test_any_row_is_used_or_listed_and_the_model_loads(tmp_path_factory, changed):
    row = [changed.get(at, cell) for at, cell in enumerate(GOOD)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map("\t".join, [TITLES.split(), ["4x9000", *GOOD[1:]], row])), "utf-8")
    flags = {"--first-register": "40001", "--table": "holding", "--scale": "divide", "--order": "ABCD"}
    converted = convert(path, Answers(flags | {"--type": "uint16"}))
    lines = {point.entry.line for point in converted.points.values()} | set(converted.findings.left_out)
    assert lines == {2, 3} or not re.search(r"[^-:=\s]", "".join(row))


def test_a_manual_whose_types_have_their_size_in_another_column(made):
    text = """\
Quantity\tDetails\tStart reg (Hex)\tSize\tRes.\tUnit\tData type
Voltage\tL1-N\t5B00\t2\t0,1\tV\tUnsigned
Voltage\tL2-N\t5B02\t2\t0,1\tV\tUnsigned
Energy\tNet\t5000\t4\t0,01\tkWh\tSigned
"""
    assert made(text, table="holding")["inputs"] == {
        "voltage_l1_n": {"holding": 0x5B00, "type": "uint32", "scale": 0.1, "unit": "V"},
        "voltage_l2_n": {"holding": 0x5B02, "type": "uint32", "scale": 0.1, "unit": "V"},
        "energy": {"holding": 0x5000, "type": "int64", "scale": 0.01, "unit": "kWh"},
    }


def test_a_picture_of_the_digits_gives_the_scale(made):
    text = "Content,Register,Function\nMonitor,2104H,Current (XX.XX A). It is filtered.\n"
    point = made(text, table="holding", type="uint16")["inputs"]["monitor"]
    assert point == {"holding": 0x2104, "scale": 0.01, "unit": "A"}


@pytest.mark.parametrize(("title", "cell"), [("Scaling value", "0.1"), ("No. of decimals", "1"), ("Divisor (n)", "10")])
def test_titles_with_further_words(made, title, cell):
    text = f"Reg #,Point ID,Var Type,{title},Display unit,Read/Write Access\n40001,x,S16,{cell},bar,RW\n"
    assert made(text)["outputs"] == {"x": {"holding": 0, "type": "int16", "scale": 0.1, "unit": "bar"}}


def test_scales_under_an_unknown_title_are_never_passed_over(made):
    text = "Address,Name,Type,Unit,Échelle\n40001,a,U16,bar,0.1\n40002,b,U16,bar,1\n"
    with pytest.raises(BadInput, match="`Échelle` seems to hold scales"):
        made(text)
    assert made(text.replace("Échelle", "Default"))["inputs"]["a"] == {"holding": 0, "unit": "bar"}


def test_an_offset_of_the_value_is_no_address(made):
    model = made("Address,Name,Type,FC,Scale,Offset\n0,a,U16,3,1,0\n1,b,U16,3,0.1,-40\n")
    assert model["inputs"] == {"a": {"holding": 0}, "b": {"holding": 1, "scale": 0.1, "offset": -40}}


def test_what_is_no_scale_of_the_raw_number_is_listed(made):
    model = made("Address,Name,Type,Resolution,SF\n40001,a,U16,0.1,\n40002,b,float,0.1,\n40004,c,U16,,W_SF\n")
    assert list(model["inputs"]) == ["a"] and set(model["left_out"]) == {3, 4}


WRITABLE = "Register,Name,Type,Access\n40001,Target,FLOAT,R/W\n40003,Preset,UINT32,W\n40005,Mode,UINT16,R/W\n"


def test_a_row_of_two_registers_is_no_output_until_its_order_is_known(made):
    model = made(WRITABLE)
    assert (list(model["inputs"]), list(model["outputs"])) == (["target", "mode"], ["mode"])
    assert "give --order" in model["left_out"][3] and "only an input for now" in model["text"]
    assert list(made(WRITABLE, order="ABCD")["outputs"]) == ["target", "preset", "mode"]


@pytest.mark.parametrize(
    ("name", "scan"),
    [
        *((name, "once") for name in ("Serial number", "Meter serial no.", "FW_Version", "Firmware")),
        *((name, None) for name in ("Serial baud rate", "Firmware update status", "Hardware alarm")),
    ],
)
def test_what_names_the_device_is_read_once(made, name, scan):
    (point,) = made(f"Register,Name,Type\n40001,{name},UINT16\n")["inputs"].values()
    assert point.get("scan") == scan
