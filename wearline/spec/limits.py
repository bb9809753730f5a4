"""The sizes past which a request is refused."""

HISTORIES = 10**11
COMPONENTS = 20_000
PROCESSES = 40_000
STATES = 1_000
TRANSITIONS = 20_000
PARAMETERS = 50_000
DEFINITIONS = 100_000
TABLE_ROWS = 250_000
TIMES = 20_000
QUANTILES = 100
EXPERTS = 1_000
LABELS = 64
NAME_LENGTH = 200
TEXT_LENGTH = 20_000

EXPRESSION_DEPTH = 200
EXPRESSION_LENGTH = 1_000_000
# Names, numbers and operators in all the expressions of one model.
MODEL_TOKENS = 2_000_000

# Inspections of one kind, and events of all kinds, in one history.
INSPECTIONS = 10**7
EVENTS = 10**8
# Numbers in one result.
RESULT_FIGURES = 10_000_000
TRACES = 100
# In one trace: events, and the even times at which levels are shown besides.
TRACE_POINTS = 5_000
TRACE_TIMES = 501
WATCHED = 50

REPORTED_FLAWS = 20
