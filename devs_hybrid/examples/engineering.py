"""Models from control, physiology and heat transfer."""

from .. import blocks
from ..model.arrays import Array
from ..model.automaton import Automaton
from ..model.network import Network

__all__ = ["digital_controller", "hodgkin_huxley", "heated_rod"]


def digital_controller() -> Network:
    """A PI controller in z reads a converter, needs one tick to compute, and drives a plant with two lags."""
    error, converter = blocks.Sum("error", signs="+-"), blocks.Quantizer("converter", step=0.01)
    controller = blocks.DiscreteTransferFunction("controller", [1.5, -1.35], [1, -1], period=0.2)
    plant = blocks.TransferFunction("plant", [1], [1, 2.5, 1])
    loop = error >> controller >> blocks.UnitDelay("computing", period=0.2) >> plant >> converter >> error["in2"]
    model = Network("digital_controller", blocks.Step("target", at=1) >> error["in1"], loop)
    model.defaults.update(until=12)
    return model


def hodgkin_huxley() -> Automaton:
    """The squid's axon fires under a steady current, in mV and ms. Try --set current=5."""
    rates = {
        "m": ("0.1*(V + 40)/(1 - exp(-(V + 40)/10))", "4*exp(-(V + 65)/18)"),
        "h": ("0.07*exp(-(V + 65)/20)", "1/(1 + exp(-(V + 35)/10))"),
        "n": ("0.01*(V + 55)/(1 - exp(-(V + 55)/10))", "0.125*exp(-(V + 65)/80)"),
    }
    model = Automaton(
        "hodgkin_huxley",
        state={"V": -65, "m": 0.0529, "h": 0.5961, "n": 0.3177, "spikes": 0},
        params={"current": 10, "C": 1, "gNa": 120, "gK": 36, "gL": 0.3},
        outputs={"sodium": "gNa*m^3*h*(V - 50)", "potassium": "gK*n^4*(V + 77)"},
    )
    gates = {gate: f"{opens}*(1 - {gate}) - {closes}*{gate}" for gate, (opens, closes) in rates.items()}
    model.location("on", flow={"V": "(current - sodium - potassium - gL*(V + 54.387))/C", **gates})
    model.edge("on", "on", guard="rises(V > 0)", reset={"spikes": "spikes + 1"}, emit="spike")
    model.defaults.update(until=50)
    return model


def heated_rod() -> Network:
    """A thermostat in the middle of a rod of 50 cells switches the heater at one end. The other end is insulated."""
    cell = Automaton("cell", state={"T": 20}, params={"k": 25}, inputs=["left", "right"])
    cell.location("on", flow={"T": "k*(left - 2*T + right)"})
    rod = Array("rod", cell, 50, neighbours={"left": ("T", -1), "right": ("T", 1, "mirror")})
    heater = blocks.Hysteresis("heater", lower=48, upper=52, low=100, high=20)
    model = Network("heated_rod", heater >> rod["left"], rod[25, "T"] >> heater)
    model.defaults.update(until=100)
    return model
