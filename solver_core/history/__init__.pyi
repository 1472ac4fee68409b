from .averaging import NEIGHBOURS, average_onto_steps
from .cleaning import clean_series, is_at_cap, screen
from .csv_import.documents import CsvOptions, CsvReport
from .csv_import.reader import read_csv
from .csv_import.weather_file import LAYOUT, read_weather_file
from .documents import History, Samples, StepHistory, history_document
from .needs import WANTED_DAYS, history_steps
from .ranges import to_power
from .stamps import merge_samples, samples_of, stamp_warnings
from .window import with_weather

__all__ = [
    "LAYOUT",
    "NEIGHBOURS",
    "WANTED_DAYS",
    "CsvOptions",
    "CsvReport",
    "History",
    "Samples",
    "StepHistory",
    "average_onto_steps",
    "clean_series",
    "history_document",
    "history_steps",
    "is_at_cap",
    "merge_samples",
    "read_csv",
    "read_weather_file",
    "samples_of",
    "screen",
    "stamp_warnings",
    "to_power",
    "with_weather",
]
