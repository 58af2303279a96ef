"""SpaceEx files that are saved another way, are wrong, or are far too large."""

import contextlib
import gc
import math
import re
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spaceex_files import HEATING, HEATING_CONFIG, bind, component, document, load, location, transition, write

import devs_hybrid as dh
from devs_hybrid.analysis.resolved import Resolved
from devs_hybrid.formats import source


def content(model):
    return model.state, model.params, model.inputs, model.initially, model.locations, model.edges, model.defaults


@pytest.fixture
def expected(tmp_path):
    return content(dh.load(write(tmp_path, HEATING, HEATING_CONFIG)))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_encodings_and_line_ends(tmp_path, expected, encoding, line_end):
    saved = (text.replace("\n", line_end).encode(encoding) for text in (HEATING, HEATING_CONFIG))
    assert content(dh.load(write(tmp_path, *saved))) == expected


def test_a_declared_code_page_is_used(tmp_path):
    xml = document(component("sys", "x", location("бак", "x' == 1"))).replace("iso-8859-1", "windows-1251")
    assert list(dh.load(write(tmp_path, xml.encode("cp1251")), initially="x == 0").locations) == ["бак"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" == ", "=="),
        (" == ", "\n\t==\xa0 "),
        ("' == ", " ' == "),
        (" &amp; ", "&amp;&amp;\n"),
        ("<?xml", "\n  <?xml"),
        ("><", ">\n <!-- remark --> <"),
        ("<label>on<", "<label>\n on\n<"),
        (">T</map>", "> T <link>1,2</link></map>"),
        ("T &lt;= low<", "<![CDATA[T <= low]]><"),
        (' xmlns="http://www-verimag.imag.fr/xml-namespaces/sspaceex"', ""),
        ("</sspaceex>", '<component id="unused"><matrix/></component></sspaceex>'),
    ],
)
def test_spacing_of_the_model(tmp_path, expected, old, new):
    assert old in HEATING
    assert content(dh.load(write(tmp_path, HEATING.replace(old, new), HEATING_CONFIG))) == expected


@pytest.mark.parametrize(
    "changes",
    [
        {'"': ""},
        {" = ": "="},
        {"= home": '= "home"  # the "top"'},
        {" & ": " &  # and\n\n  "},
        {'"': "", " & ": " &\n"},
        {'"': "", " & ": "\n  & "},
        {'"': "", "initially = ": "initially =\n"},
        {"loc(c) ==": "loc( c )="},
        {"system": 'system = room\nforbidden = ""\noutput-file = "a#b"\n[nonlinear]\n  system'},
    ],
)
def test_spacing_of_the_configuration(tmp_path, expected, changes):
    config = HEATING_CONFIG
    for old, new in changes.items():
        config = config.replace(old, new)
    assert content(dh.load(write(tmp_path, HEATING, config))) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "-k*T",
            "-K*T",
            r"component 'room' \(bound as room\), location 'arrêt', flow: unknown name 'K' \(did you mean 'k'",
        ),
        ("-k*T", "gamma(T)", "location 'arrêt', flow of T: unknown function 'gamma'"),
        ("-k*T", "lut([T], [1, 2], [1, 0])", "rising points"),
        ("-k*T", "time", "unknown name 'time'"),
        ("-k*T", "1 with offset f(T)", "'with offset' is not supported"),
        ("-k*T", "1 &amp; T' == T", "'T' gets two different flows"),
        ("-k*T", "1 | T' == 2", "cannot solve"),
        ("-k*T", "1 &amp; k' == 1", "changes the constant 'k'"),
        ("-k*T", "1 &amp; T &lt;= 5", "has no prime"),
        ("T' == -k*T", "T'^2 == T", "cannot solve"),
        ("n := n + 1", "n == 1", "transition 'idle' -> 'busy', assignment: .* assigns nothing"),
        ("n := n + 1", "low := 1", "changes what is not a variable"),
        ("n := n + 1", "n' + T' &lt;= 1", "ties new values together"),
        ("T &lt;= low<", "T' &lt;= low<", "guard: a prime"),
        ("T &lt;= low<", "at(idle)<", r"unknown name 'at\(...\)'"),
        ("w == 0", "w^3 == T", "cannot solve .* for w"),
        ("<guard>", "<priority/><guard>", "component 'controller', transition idle -> busy: the element <priority>"),
        ("<guard>", "<guard/><guard>", "<guard> appears twice"),
        ("<guard>", "T &gt; 1<guard>", "stands loose"),
        ('target="busy"', 'target="busy" timedriven="true"', "timedriven"),
        ('target="busy"', 'target="busy" priority="1"', "the attribute 'priority'"),
        ('target="busy"', 'target="bussy"', "no location has the id 'bussy'"),
        ('name="n" type="real"', 'name="n" type="real" d1="3"', "param 'n': d1"),
        ('name="n" type="real"', 'name="n" type="int"', "param 'n': type"),
        ('name="n"', 'name="w"', "two <param> elements"),
        ('<map key="k">k</map>', "", "bind 'room': 'k' has no <map>"),
        ('<map key="k">k', '<map key="kk">k</map><map key="k">k', "no such parameter"),
        ('<map key="on">on', '<map key="on">T', "is not a label"),
        ('component="room"', 'component="home"', r"binds itself \(home -> home\)"),
        ('component="room"', 'component="rom"', "unknown component 'rom'"),
        ("sspaceex", "nta", "root element is <nta>"),
        ("&lt;", "<", "not well-formed XML: .*line"),
    ],
)
def test_faults_in_the_model_are_placed(tmp_path, old, new, message):
    assert old in HEATING
    with pytest.raises(dh.ModelError, match=f"model.xml.*{message}"):
        dh.load(write(tmp_path, HEATING.replace(old, new), HEATING_CONFIG))
    assert gc.isenabled()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= home", "= hom", "line 2, system: unknown component 'hom'"),
        ("n == 0", "m == 0", "line 3, initially: unknown name 'm'"),
        ("n == 0", "n == 0 & n >= 1", "no value of n fits"),
        ("n == 0", "n == w", "ties states to an input"),
        ("19 <= T <= 21", "T == 1", "breaks the invariant .*location 'idle'"),
        ("== idle", "== idel", "c has no location 'idel'"),
        ("loc(c) == busy", "loc(d) == busy", r"line 4, forbidden: loc\(d\)"),
        ("forbidden", "forbiden", "did you mean 'forbidden'"),
        ('23"', "23", 'closing " is missing'),
        ('23"', '23" | T < 0', "follows the closing quote"),
        ("= 10", "= 1,5", "time-horizon: expected a number"),
        ("= 10", "= 10\nT < 5", "line 6: expected key = value"),
        ("initially", "#", "'initially' is missing"),
    ],
)
def test_faults_in_the_configuration_are_placed(tmp_path, old, new, message):
    with pytest.raises(dh.ModelError, match=f"model.cfg.*{message}"):
        dh.load(write(tmp_path, HEATING, HEATING_CONFIG.replace(old, new)))


def test_an_ambiguous_name_is_refused(tmp_path):
    stage = component("stage", "x:l", location("on", "x' == 1"))
    with pytest.raises(dh.ModelError, match=r"'x' may be a\.x or b\.x"):
        load(tmp_path, "x == 0", stage, component("sys", "", bind("stage", "a"), bind("stage", "b")))


def test_entities_are_refused(tmp_path):
    (tmp_path / "rate.txt").write_text("1")
    laughs = '<!ENTITY e0 "1+">' + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    for entities in (laughs, f'<!ENTITY e9 SYSTEM "{(tmp_path / "rate.txt").as_uri()}">'):
        xml = HEATING.replace("<sspaceex", f"<!DOCTYPE sspaceex [{entities}]><sspaceex").replace("-k*T", "&e9;")
        with pytest.raises(dh.ModelError, match="DOCTYPE"):
            dh.load(write(tmp_path, xml, HEATING_CONFIG))


def test_text_is_never_executed(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'made')!r}).touch()"
    for xml, config in ((HEATING.replace("-k*T", code), HEATING_CONFIG), (HEATING, f"initially = {code}")):
        with pytest.raises(dh.ModelError):
            dh.load(write(tmp_path, xml, config))
    assert not (tmp_path / "made").exists()


def tower(levels, copies, maps):
    leaf = component("c0", "x:l k:c", location("on", "x' == k"))
    return leaf, *(
        component(f"c{i + 1}", "k:c", *(bind(f"c{i}", f"b{n}", maps) for n in range(copies))) for i in range(levels)
    )


def toggles(count):
    toggle = component("toggle", "x", location("a"), location("b"), transition("a", "b", "", "x := 1"))
    return toggle, component("sys", "x", *(bind("toggle", f"t{i}", "x") for i in range(count)))


@pytest.mark.parametrize(
    ("initially", "components", "message"),
    [
        ("k == 1", tower(2000, 1, "k"), "nest at most 50 deep"),
        ("k == 1", tower(40, 2, "k"), "limited to 20,000 instances"),
        ("k == 1", tower(40, 1, "k=k+sin(k)"), "a map is limited"),
        ("k == 1", tower(3, 1, "k=9^999"), "too large|not a finite"),
        ("k == 1", ["<note>" * 5000 + "</note>" * 5000], "nested 20 deep"),
        ("x == 1", [component("sys", "x", location("a", f"x' == {'(' * 5000}x{')' * 5000}"))], "nesting is limited"),
        (" & ".join(f"loc(t{i}) == a" for i in range(20)), toggles(20), "product exceeds 5,000 locations"),
        ("x == 0", toggles(20), "allows over 5,000 locations"),
        ("k == 1e300 & x == k^k", tower(1, 1, "k"), "too large"),
    ],
    ids=["depth", "instances", "maps", "powers", "elements", "brackets", "product", "starts", "constants"],
)
def test_limits(tmp_path, initially, components, message):
    with pytest.raises(dh.ModelError, match=message):
        load(tmp_path, initially, *components)


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 500)
    with pytest.raises(dh.ModelError, match="limited to 500 bytes"):
        dh.load(write(tmp_path, HEATING, HEATING_CONFIG))


TOKENS = [*"T k n w low on 0 1 -1 1e308 1e-999 .5 ' ( ) + - * / ^ , ? : ! | = == := != # . \" / pi true false".split(),
          *"sqrt( log( abs( min( sign( loc( T' n' w' &amp; &lt; &gt;= /0 ^.5 \x00 é".split(), "\n", " "]  # fmt: skip
ELEMENT = re.compile(r"<(param|map|label|guard|flow|invariant|transition|location|bind)\b(?:[^>]*/>|.*?</\1>)")
EXPRESSION = re.compile(r'(?<=>)[^<>\n]+(?=<)|(?<== ")[^"]+')


def mutated(text, draw):
    """One change: to a character, an element, an attribute or a word of an expression."""
    patterns = [r"(?s).", ELEMENT, r'(?<==")[^"]*', EXPRESSION, EXPRESSION, EXPRESSION, EXPRESSION]
    matches = list(re.finditer(pattern := draw.choice(patterns), text))
    if not matches:
        return text
    old, other = draw.choice(matches), draw.choice(matches)[0]
    new = draw.choice(["", other, old[0] + other])
    if pattern is EXPRESSION and draw.random() < 0.8:
        words = re.findall(r"&\w+;|[\w.]+'?|[<>:=]+|\S", old[0]) or [""]
        spot = draw.randrange(len(words))
        words[spot : spot + draw.randrange(2)] = draw.choices(TOKENS, k=draw.choice([1, 1, 1, 2, 3]))
        new = " ".join(words)
    return text[: old.start()] + new + text[old.end() :]


@pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning", "ignore:.*declares.*label")
@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_a_mutated_file_gives_a_model_or_an_error_of_ours(tmp_path, seed):
    draw, texts = Random(seed), [HEATING, HEATING_CONFIG]
    for which in draw.choices([0, 0, 1], k=draw.choice([1, 1, 2, 4])):
        texts[which] = mutated(texts[which], draw)
    try:
        model = dh.load(write(tmp_path, *texts))
    except dh.ModelError as error:
        assert str(error).startswith(str(tmp_path))
        return
    resolved = Resolved(model, "a test")
    resolved.condition(model.defaults.get("unsafe", "true"))
    with contextlib.suppress(dh.Error):
        assert all(map(math.isfinite, dh.simulate(model, 0, kernel="builtin").initial.values()))
