"""The atomic models. Start with `integrator`, `crossing` and `supervisor`.

The compiled kernel runs these same methods. The attributes that a class declares with a type, above its methods, are
the state that it keeps there; see `simulation/compiled/records.py` for what they may be.
"""
