"""The largest inputs accepted. All lie well above real use, and are checked before memory is spent."""

MAX_MAGNITUDE = 1e15
MAX_UNITS_OF_A_KIND = 100
MAX_LINES = 300
MAX_CURVE_POINTS = 100
MAX_HORIZON = 336
MAX_LOOKAHEAD_HOURS = 168
MAX_CHILDREN = 200
MAX_SAMPLES = 5_000
MAX_PATH_VALUES = 20_000_000  # samples × steps × loads and renewables
MAX_TREE_NODES = 50_000
MAX_PLAN_VALUES = 1_000_000  # nodes × units and lines
MAX_TIME_BUDGET_S = 3_600
MAX_HISTORY_STAMPS = 600_000
MAX_DAILY_WINDOWS = 24
MAX_OPEN_ORDERS = 1_000
MAX_WEATHER_STAMPS = 12_000  # in one weather forecast
MAX_WEATHER_ISSUES = 50_000  # forecasts in one file
