"""Power electronics and drives, with sliding modes and algebraic loops."""

from .. import blocks
from ..model.automaton import Automaton
from ..model.network import Network

__all__ = ["dc_drive", "bridge_rectifier"]


def dc_drive() -> Network:
    """A position servo with dry friction, play in its gear, and a speed controller that cannot wind up."""
    position, speed = blocks.Sum("position", signs="+-"), blocks.Sum("speed", signs="+-")
    control = blocks.PID("pi", kp=2, ki=8, lower=-12, upper=12)
    motor = Automaton(
        "motor",
        state={"i": 0, "w": 0, "angle": 0},
        params={"R": 1, "L": 0.02, "K": 0.5, "J": 0.05, "viscous": 0.02, "dry": 0.4},
        inputs=["u"],
        outputs={"friction": "dry*sign(w)"},
    )
    motor.location("run", {"i": "(u - R*i - K*w)/L", "w": "(K*i - viscous*w - friction)/J", "angle": "w"})
    model = Network(
        "dc_drive",
        blocks.Square("target", amplitude=5, frequency=0.2) >> position["in1"],
        position >> blocks.Gain("gain", gain=5) >> speed["in1"],
        speed >> control >> motor["u"],
        motor["w"] >> speed["in2"],
        motor["angle"] >> blocks.Backlash("gear", width=0.2) >> position["in2"],
    )
    model.defaults["until"] = 10
    return model


def bridge_rectifier() -> Automaton:
    """Four Shockley diodes charge a capacitor. The current depends on its own drop across the source's resistance."""
    model = Automaton(
        "bridge_rectifier",
        state={"v": 0},
        params={"peak": 12, "f": 50, "Rs": 1, "R": 100, "C": 1e-3, "Is": 1e-9, "Vt": 0.045},
        outputs={
            "source": "peak*sin(2*pi*f*time)",
            "positive": "Is*(exp((source - Rs*i - v)/(2*Vt)) - 1)",
            "negative": "Is*(exp((Rs*i - source - v)/(2*Vt)) - 1)",
            "i": "positive - negative",
        },
        guess={"i": 0},
    )
    model.location("run", {"v": "(positive + negative - v/R)/C"})
    model.defaults["until"] = 0.05
    return model
