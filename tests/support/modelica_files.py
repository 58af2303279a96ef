"""Writing and loading small Modelica files."""

import devs_hybrid as dh

BALL = """model drop
  parameter Real e = 0.5;
  Real h(start = 5), v;
  discrete Real hits;
equation
  der(h) = v;
  der(v) = -9.8;
algorithm
  when h < 0 then
    reinit(v, -e*v);
    hits := hits + 1;
  end when;
  annotation(experiment(StopTime = 2.2));
end drop;
"""


def load(folder, text, **options):
    """`text` is a file, or the inside of a model, which then starts on line 1."""
    path = folder / "m.mo"
    path.write_text(text if text.rstrip().endswith(("end drop;", "end m;")) else f"model m {text}\nend m;")
    return dh.load(path, **options)


def final(model, until, **options):
    run = dh.simulate(model, until, **{"kernel": "builtin"} | options)
    assert run.status == "finished"
    return lambda name: run[name](until)
