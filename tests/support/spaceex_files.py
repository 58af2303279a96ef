"""Writing small SpaceEx files for the tests."""

from xml.sax.saxutils import escape

import devs_hybrid as dh

_MARKS = {"c": ' dynamics="const"', "l": ' local="true"', "u": ' controlled="false"'}


def params(names):
    """Names such as `x g:c y:l !go`: c is constant, l local, u uncontrolled, and ! marks a label."""
    found = []
    for word in names.split():
        name, _, marks = word.lstrip("!").partition(":")
        kind = "label" if word.startswith("!") else "real"
        found.append(f'<param name="{name}" type="{kind}"{"".join(_MARKS[mark] for mark in marks)}/>')
    return "\n".join(found)


def elements(**texts):
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in texts.items() if text)


def location(name, flow="", invariant=""):
    return f'<location id="{name}" name="{name}">{elements(invariant=invariant, flow=flow)}</location>'


def transition(source, target, guard="", assignment="", label="", attributes=""):
    inside = elements(label=label, guard=guard, assignment=assignment)
    return f'<transition source="{source}" target="{target}" {attributes}>{inside}</transition>'


def bind(component, name, maps=""):
    """Maps such as `x g=9.8`, where a bare name maps to itself."""
    pairs = [word.partition("=") for word in maps.split()]
    inside = "".join(f'<map key="{key}">{escape(value or key)}</map>' for key, _, value in pairs)
    return f'<bind component="{component}" as="{name}">{inside}</bind>'


def component(name, names, *parts):
    return "\n".join([f'<component id="{name}">', params(names), *parts, "</component>"])


def document(*components):
    head = '<sspaceex xmlns="http://www-verimag.imag.fr/xml-namespaces/sspaceex" version="0.2" math="SpaceEx">'
    return "\n".join(['<?xml version="1.0" encoding="iso-8859-1"?>', head, *components, "</sspaceex>\n"])


def write(folder, xml, config=None):
    file = folder / "model.xml"
    file.write_bytes(xml if isinstance(xml, bytes) else xml.encode("latin-1"))
    if config is not None:
        file.with_suffix(".cfg").write_bytes(config if isinstance(config, bytes) else config.encode())
    return file


def load(folder, initially, *components, forbidden=""):
    return dh.load(write(folder, document(*components), f'initially = "{initially}"\nforbidden = "{forbidden}"'))


# The room cools from 20 to 18, when the controller's label switches the heater on.
HEATING = document(
    component(
        "room",
        "T k:c !on !off",
        location("arrêt", "T' == -k*T"),
        location("heating", "T' == k*(30 - T)"),
        transition("arrêt", "heating", label="on"),
        transition("heating", "arrêt", label="off"),
    ),
    component(
        "controller",
        "T:u low:c n:l w:l !on !off",
        location("idle", "n' == 0", "T >= low & -1 <= w <= 1"),
        location("busy", "n' == 0", "T <= low + 4 & w == 0"),
        transition("idle", "busy", "T <= low", "n := n + 1", "on"),
        transition("busy", "idle", "T >= low + 4", "", "off"),
    ),
    component(
        "home", "T k:c !on !off", bind("room", "room", "T k on off"), bind("controller", "c", "T low=2*9 on off")
    ),
)
HEATING_CONFIG = """# réglages
system = home
initially = "19 <= T <= 21 & k == 0.1 & n == 0 & loc(room) == arrêt & loc(c) == idle"
forbidden = "loc(c) == busy & T > 23"
time-horizon = 10
sampling-time = 0.01
"""
