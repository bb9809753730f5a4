"""Short ways to write Open-PSA files."""

from wearline.formats.open_psa import read_open_psa

TIME = "<system-mission-time/>"


def tag(element, /, *children, **attributes):
    listed = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{element}{listed}>{''.join(children)}</{element}>"


def floats(*values):
    return "".join(tag("float", value=value) for value in values)


def uses(name):
    return tag("event", name=name)


def gate(name, formula):
    return tag("define-gate", formula, name=name)


def event(name, expression):
    return tag("define-basic-event", expression, name=name)


def events(**probabilities):
    return "".join(event(name, floats(probability)) for name, probability in probabilities.items())


def mef(*definitions):
    """The first definition stands on line 2, and each further one on the next line."""
    return tag("opsa-mef", tag("define-fault-tree", *(f"\n{each}" for each in definitions), name="tree"))


def imported(text, top=None):
    return read_open_psa(text.encode(), top)
