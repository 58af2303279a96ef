"""Blocks for diagrams. A block's first argument is its name; its ports are `in` (or `in1`, `in2`, ...) and `out`."""

from .algebra import Comparator, DeadZone, Expression, Gain, Lookup, Lookup2D, Product, Saturation, Sum, Switch
from .linear import PID, Derivative, Integrator, StateSpace, TransferFunction
from .primitives import Backlash, Delay, Noise, Quantizer, RateLimiter, Table, VariableDelay
from .sampled import DiscreteStateSpace, DiscreteTransferFunction, UnitDelay
from .sources import Constant, Pulse, Ramp, Saw, Sine, Square, Step, Triangle
from .switching import CrossingDetector, EventDelay, Hysteresis, SampleHold

__all__ = [
    "Constant",
    "Step",
    "Ramp",
    "Sine",
    "Pulse",
    "Square",
    "Triangle",
    "Saw",
    "Noise",
    "Table",
    "Integrator",
    "Derivative",
    "Gain",
    "Sum",
    "Product",
    "Expression",
    "TransferFunction",
    "StateSpace",
    "PID",
    "Delay",
    "Comparator",
    "CrossingDetector",
    "Hysteresis",
    "Saturation",
    "DeadZone",
    "Backlash",
    "RateLimiter",
    "Switch",
    "Quantizer",
    "SampleHold",
    "Lookup",
    "Lookup2D",
    "UnitDelay",
    "DiscreteTransferFunction",
    "DiscreteStateSpace",
    "VariableDelay",
    "EventDelay",
]
