"""A gallery of block diagrams."""

from .. import blocks
from ..model.network import Network

__all__ = [
    "pid_loop",
    "relay_loop",
    "buck_converter",
    "sampled_controller",
    "delay_loop",
    "saturated_servo",
    "integrate_and_fire",
    "noisy_sensor",
]


def pid_loop() -> Network:
    """A PID controller brings a mass on a spring to a new position."""
    error = blocks.Sum("error", signs="+-")
    pid = blocks.PID("pid", kp=8, ki=4, kd=3, tau=0.1)
    plant = blocks.TransferFunction("plant", [1], [1, 1, 1])
    wires = blocks.Step("target", at=1) >> error["in1"], error >> pid >> plant >> error["in2"]
    model = Network("pid_loop", *wires)
    model.defaults.update(until=10, unsafe="plant.out > 1.5")
    return model


def relay_loop() -> Network:
    """A relay with hysteresis keeps a heated room between 19 and 21 degrees."""
    relay = blocks.Hysteresis("relay", lower=19, upper=21, low=30, high=10)
    room = blocks.StateSpace("room", A=-0.5, B=0.5, C=1, initial=20)
    model = Network("relay_loop", room >> relay >> room)
    model.defaults.update(until=5, unsafe="room.out < 18 or room.out > 22")
    return model


def buck_converter() -> Network:
    """A synchronous buck converter makes 5 V of 12 V by pulse-width modulation at 20 kHz."""
    inductance, capacitance, load = 200e-6, 50e-6, 2
    carrier = blocks.Saw("carrier", amplitude=0.5, offset=0.5, frequency=20e3)
    bridge = blocks.Comparator("bridge", low=0, high=12)
    output = blocks.TransferFunction("filter", [1], [inductance * capacitance, inductance / load, 1])
    wires = blocks.Constant("duty", "5/12") >> bridge["in1"], carrier >> bridge["in2"], bridge >> output
    model = Network("buck_converter", *wires)
    model.defaults.update(until=2e-3)
    return model


def sampled_controller() -> Network:
    """A proportional controller that looks at its error twice a second, and so overshoots."""
    error, plant = blocks.Sum("error", signs="+-"), blocks.Integrator("plant")
    control = blocks.SampleHold("hold", period=0.5) >> blocks.Gain("gain", gain=3)
    wires = blocks.Constant("target", 1) >> error["in1"], error >> control >> plant >> error["in2"]
    model = Network("sampled_controller", *wires)
    model.defaults.update(until=5, unsafe="plant.out > 2")
    return model


def delay_loop() -> Network:
    """Hutchinson's population, which feels its crowding a time unit late and so oscillates."""
    size = blocks.Integrator("size", initial=0.5)
    growth = blocks.Expression("growth", "rate*now*(1 - earlier)", params={"rate": 1.8})
    past = blocks.Delay("past", delay=1, initial=0.5)
    wires = growth >> size >> growth["now"], size >> past >> growth["earlier"]
    model = Network("delay_loop", *wires)
    model.defaults.update(until=15)
    return model


def saturated_servo() -> Network:
    """A motor with a limited speed follows a square wave."""
    error, angle = blocks.Sum("error", signs="+-"), blocks.Integrator("angle")
    drive = blocks.Gain("gain", gain=4) >> blocks.Saturation("limit", lower=-1, upper=1)
    wires = blocks.Square("target", frequency=0.125) >> error["in1"], error >> drive >> angle >> error["in2"]
    model = Network("saturated_servo", *wires)
    model.defaults.update(until=16, unsafe="angle.out > 1.5")
    return model


def integrate_and_fire() -> Network:
    """A leaky neuron fires at its threshold, ever faster as the stimulus grows."""
    current, voltage = blocks.Sum("current", signs="+-"), blocks.Integrator("voltage", reset=True)
    spike = blocks.CrossingDetector("spike", level=1, direction="rising")
    stimulus = blocks.Ramp("stimulus", at=4, slope=0.5, initial=1.25)
    wires = stimulus >> current["in1"], current >> voltage >> current["in2"], voltage >> spike >> voltage["reset"]
    model = Network("integrate_and_fire", *wires)
    model.defaults.update(until=8)
    return model


def noisy_sensor() -> Network:
    """A speed profile from a table is measured with noise, rounded by a converter and filtered."""
    speed = blocks.Table("speed", times=[0, 1, 3, 4], values=[0, 2, 2, 0.5])
    reading = blocks.Sum("reading", signs="++")
    noise = blocks.Noise("noise", period=0.05, deviation=0.15, seed=1)
    chain = reading >> blocks.Quantizer("converter", step=0.25) >> blocks.TransferFunction("filter", [1], [0.2, 1])
    model = Network("noisy_sensor", speed >> reading["in1"], noise >> reading["in2"], chain)
    model.defaults.update(until=5)
    return model
