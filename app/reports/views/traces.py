"""Single simulated histories, for checking a model by eye."""

from collections import Counter

from app.reports.content import COLOURS, Chart, Mark, Points, Section, Table, styled
from app.reports.subject import Subject
from app.reports.wording import counted, number
from wearline.results.common import Result, Trace, TraceEvent

_MOST_TRACES = 3
_MOST_PROCESSES = 4
# Keeps histories that are in the same state from hiding each other.
_OFFSET = 0.07
_EVENTS = {
    "threshold": "reaches its threshold",
    "inspection": "is inspected",
    "preventive": "preventive renewal starts",
    "corrective": "corrective renewal starts",
    "renewed": "is as new",
    "work_ended": "work ends",
    "system_failed": "fails",
    "system_restored": "is restored",
    "shock": "arrives",
    "spare_arrived": "arrives",
    "repaired": "is repaired",
    "work_ordered": "work is ordered",
    "started": "starts to run",
    "idle": "is idle",
}


def traces_section(subject: Subject[Result], every: list[Trace] | None) -> Section:
    if not every:
        return Section("", [])
    traces = every[:_MOST_TRACES]
    busy = Counter(event.process for trace in traces for event in trace.events)
    processes = sorted([*traces[0].values, *traces[0].initial], key=lambda path: -busy[path])
    charts = [
        (_level_chart if path in traces[0].values else _state_chart)(subject, traces, path)
        for path in processes[:_MOST_PROCESSES]
    ]
    introduction = f"{'The first ' if len(every) > len(traces) else ''}{counted(len(traces), 'history', 'histories')}"
    introduction += f" of the {len(every)} in the result." if len(every) > len(traces) else ", as simulated."
    if len(processes) > _MOST_PROCESSES:
        introduction += f" The plots show the {_MOST_PROCESSES} processes, of {len(processes):,}, with the most events."
    rows = [
        (f"{index}", number(event.time, 6), *_told(event))
        for index, trace in enumerate(traces, 1)
        for event in trace.events
    ]
    table = Table("Events", ("History", subject.unit.label(), "Of", "Event"), rows, text_columns=(2, 3))
    return Section("Traces", [*charts, table], introduction)


def _told(event: TraceEvent) -> tuple[str, str]:
    name = event.event
    what = f"{event.source} → {event.to}" if name == "transition" else _EVENTS.get(name, name)
    if name == "shock" and event.shock is not None:
        return event.shock, what
    cause = f", by the shock {event.shock}" if event.shock is not None else ""
    return event.process or event.component or event.spare or "the system", what + cause


def _level_chart(subject: Subject[Result], traces: list[Trace], path: str) -> Chart:
    lines = [styled(i, f"History {i + 1}", trace.times, trace.values[path]) for i, trace in enumerate(traces)]
    return Chart(path, subject.unit.label(), "Level", lines)


def _state_chart(subject: Subject[Result], traces: list[Trace], path: str) -> Chart:
    component, _, process = path.partition(".")
    written = subject.model["components"][component]
    while written.get("like"):
        written = subject.model["components"][written["like"]]
    listed = (written.get("processes") or {}).get(process, {"states": ["working", "failed"]}).get("states") or ()
    states = [state if isinstance(state, str) else f"{state:g}" for state in listed]
    marks: list[Mark] = []
    for index, trace in enumerate(traces):
        steps = [(0.0, trace.initial[path])]
        steps += [(each.time, each.to) for each in trace.events if each.process == path and each.to is not None]
        steps.append((trace.end, steps[-1][1]))
        states += dict.fromkeys(state for _, state in steps if state not in states)
        shift = _OFFSET * (index - (len(traces) - 1) / 2)
        times, heights = [time for time, _ in steps], [states.index(state) + shift for _, state in steps]
        marks.append(styled(index, f"History {index + 1}", times, heights, "post"))
        if trace.truncated:
            marks.append(Points(f"History {index + 1} was cut here", times[-1:], heights[-1:], COLOURS[index], "s"))
    return Chart(path, subject.unit.label(), "State", marks, y_names=states)
