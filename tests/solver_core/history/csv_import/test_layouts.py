from datetime import UTC, datetime

import pytest
from numpy.testing import assert_array_equal

A, B = "2024-01-31 13:00", "2024-01-31 13:30"
START = datetime(2024, 1, 31, 13, tzinfo=UTC).timestamp()
EXPECTED = [[START, START + 1800], [1.5, 20]]
CLEAN = f"time,town\n{A},1.5\n{B},20\n"
SAME_AS_CLEAN = {
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": f"time;town\n{A};1,5\n{B};20",
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": "date       time   town\n2024-01-31 13:00   1.5\n2024-01-31 13:30    20\n",
    "markdown": f"```\n| time | town |\n|---|---|\n| {A} | 1.5 |\n| {B} | 20 |\n```",
    "quoted decimal commas": f'"time", "town"\n"{A}", "1,5"\n"{B}", "20"\n',
    "saved as one column": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "dated comments": f"# made {A}\n# from {A}\n# until {B}\n# by me\n# {CLEAN}",
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "titles": f"Report for town\nExported,{A}\nSeries,town\nRows,2\n\n{CLEAN}",
    "titles padded by a spreadsheet": f"{A},,\nSeries,town,\ntime,town,x\n{A},1.5,1\n{B},20,1\n",
    "dated title above a late time column": f"Exported,2024-02-05 10:00\ntown,time\n1.5,{A}\n20,{B}\n",
    "group and unit rows": f",Plant\ntime,town\n,kW\n,Avg\n{A},1.5\n{B},20\n",
    "late and repeated header": f"{A},1.5\ntime,town\n{B},20\nTIME,TOWN\n",
    "late header in a file of words": f"{A},1.5,ok,ok,ok\ntime,town,a,b,c\n{B},20,ok,ok,ok\n",
    "header at the very end": f"{A},1.5\n{B},20\ntime,town\n",
    "commented header": f"# logger 7\n# {CLEAN}#{B},99\n",
    "header over two lines": f'time,"Town\n(kW)"\n{A},1.5\n{B},20\n',
    "case, spaces and unit": CLEAN.replace("town", " TOWN [kW] "),
    "unit as a suffix": CLEAN.replace("town", "town_avg_kw"),
    "power beside energy": f"time,town (kWh),town (kW)\n{A},7,1.5\n{B},7,20\n",
    "unnamed index": f",time,town\n0,{A},1.5\n1,{B},20\n",
    "meter numbers as headers": f"time,1001,town\n{A},7,1.5\n{B},7,20\n",
    "totals and blank rows": f"{CLEAN}\n,\n  \nTotal 2024,21.5\n,21.5\n",
    "trailing separators": f"time,town\n{A},1.5,\n{B},20,\n",
    "note over two lines": f'time,note,town\n{A},"a, b\nc",1.5\n{B},,20\n',
    "newest first": f"time,town\n{B},20\n{A},1.5\n",
    "padding after a power cut": f"time,town\n{A},1.5\n\0\0\0{B},20\n\x1a",
    "cut off while written": f"time,town,x\n{A},1.5,0\n{B},20,0\n2024-01-31 14:00,2",
    "end before start": f"End,Start,town\n{B},{A},1.5\n2024-01-31 14:00,{B},20\n",
    "export time in every row": f"exported,time,town\n2024-02-05 10:00,{A},1.5\n2024-02-05 10:00,{B},20\n",
    "time before date": "town,Time,Date\n1.5,13:00,31/01/2024\n20,13:30,31/01/2024\n",
    "midnight behind the date": "date,time,town\n2024-01-31 00:00,13:00,1.5\n2024-01-31 00:00,13:30,20\n",
    "digits in two columns": "date,time,town\n20240131,1300,1.5\n20240131,1330,20\n",
    "ranges of the day": "date,period,town\n2024-01-31,13:00-13:30,1.5\n2024-01-31,13:30-14:00,20\n",
    "a column a part": "Year,Month,Day,Hour,Minute,town\n2024,1,31,13,0,1.5\n2024,1,31,13,30,20\n",
    "offset column": "time,UTC offset,town\n2024-01-31 14:00,+01:00,1.5\n2024-01-31 14:30,+01:00,20\n",
}


@pytest.mark.parametrize("text", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_a_file_saved_another_way_reads_like_the_clean_one(read, text):
    assert_array_equal(read(text).samples["town"], EXPECTED)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Süd", name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")),
        ("Посёлок", "cp1251"),
        ("Łódź", "cp1250"),
        ("負荷", "cp932"),
    ],
)
def test_the_encoding_is_found(read, name, encoding):
    assert_array_equal(read(CLEAN.replace("town", name).encode(encoding), name).samples[name], EXPECTED)


def test_the_report_tells_what_was_read_and_what_was_not(read):
    report = read(f"Log\ntime;Town;volts\n{A};1,5;230\ntime;Town;volts\n{B};Bad;230\nSum;1,5;\n").report
    assert (report.delimiter, report.decimal, report.header_line, report.rows_read) == (";", "comma", 2, 2)
    town = report.series["town"]
    assert (town.column, town.count, town.missing, town.first.timestamp()) == ("Town", 1, 1, START)
    lines = {skipped.code: skipped.lines for skipped in report.skipped}
    assert lines == {"title": [1], "repeated_header": [4], "not_a_number": [5], "no_stamp": [6]}
    assert report.ignored_columns == ["volts"]
    assert [warning.code for warning in report.warnings] == ["series_absent"]


@pytest.mark.parametrize(
    ("text", "field", "cause", "options"),
    [
        (CLEAN.replace("town", "P"), "column", '"time", "P"', {"column": ["town=p"]}),
        (CLEAN.replace("town", "town (max)"), "column", "town (max)", {"column": ["town=2"]}),
        (f"{A},1.5\n{B},20\n", "column", "no header", {"column": ["town=2"]}),
        (f"time,town,town\n{A},7,1.5\n{B},7,20\n", "column", "2 and 3", {"column": ["town=3"]}),
        (f"{CLEAN}2024-01-3,\n2024-01-31 25:00,7\n", "time_column", "Line 5", {"skip_unreadable": True}),
        (f"time,town\n{A},1.5\n,7\n{B},20\n", "time_column", "Line 3", {"skip_unreadable": True}),
        (f"{CLEAN}2024-01-31 14:00,7,5\n", "file", "Line 4 has 3 cells", {"skip_unreadable": True}),
        (CLEAN.replace(",", "~"), "column", "delimiter", {"delimiter": "~"}),
        ("n,town\n45322.541667,1.5\n45322.5625,20\n", "time_column", "line 2", {"time_column": ["n"]}),
    ],
)
def test_a_refusal_names_the_cause_and_its_option_settles_it(read, refusal, text, field, cause, options):
    error = refusal(text)
    assert (error.field, cause in error.message) == (field, True)
    samples = read(text, **options).samples["town"]
    assert_array_equal([samples.times[-2:], samples.values[-2:]], EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,town,x\n{A},1,2\ntime,x,town\n{B},2,1\n", "Line 3 starts another table"),
        (f"time,town (kW)\n{A},1\ntime,town (W)\n{B},1000\n", "Line 3 starts another table"),
        (f"time,town\n,kW\n{A},1\ntime,town\n,W\n{B},1000\n", "Line 5 starts another table"),
        (f'time,town,note\n{A},1,"open\n{B},2,\n', "Line 2 opens a quote"),
        (f"time,town\n{A},1,5\n{B},2,5\n", "decimal commas"),
        (f"time,town\n{A},Bad\n{B},Bad\n", 'line 2 has "Bad"'),
        (f"time,town\n{A},1\nJan 32 2024,2\n{B},3\n", "Line 3 has values"),
        ("time,town\n", "no rows"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(refusal, text, cause):
    assert cause in refusal(text).message


def test_progress_rises_to_one(read):
    shares = []
    read(CLEAN, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (f"time,town,x\n{A},1\n{B},2,3\n", "short_rows"),
        (f"TOA5,station\n{CLEAN}", "stamps_may_mark_end"),
        (CLEAN.replace("time", "Time (EST)"), "zone_in_header"),
        ("date,town\n2024-01-31,1\n", "dates_only"),
        (f"time,town,wind_speed\n{A},1,\n", "series_empty"),
    ],
)
def test_a_doubt_that_does_not_stop_the_import_is_warned_of(read, text, code):
    assert code in {warning.code for warning in read(text).report.warnings}


def test_a_record_number_is_not_taken_for_spreadsheet_days(refusal):
    assert refusal("index,town\n45001,1\n45002,2\n").field == "time_column"
