"""Sources that are automata."""

from __future__ import annotations

from .base import Block, Number, given


class Constant(Block):
    """`value` for ever. A `(low, high)` range is one unknown value, for verification."""

    def __init__(self, name: str, value: Number = 1) -> None:
        if isinstance(value, (tuple, list)):
            super().__init__(name, state={"out": value})
            self.location("always")
            self._caption = self.written.show("value of out", self.state["out"])
        else:
            super().__init__(name, params={"value": value}, outputs={"out": "value"})
            self._caption = "{value}"


class _Onset(Block):
    """`initial` until the time `at`, and the expression `after` from then on."""

    _needs = ("at >= 0",)

    def __init__(self, name: str, after: str, **params: Number) -> None:
        super().__init__(name, params=params, outputs={"out": "initial"})
        self.location("before", invariant="time <= at")
        self.location("after", outputs={"out": after})
        self.edge("before", "after", guard="time >= at")


class Step(_Onset):
    """`initial` until the time `at`, and `to` from then on."""

    _caption = "{to} at t = {at}"

    def __init__(self, name: str, at: Number = 0, to: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, "to", at=at, to=to, initial=initial)


class Ramp(_Onset):
    """`initial` until the time `at`, and rising by `slope` from then on."""

    _caption = "slope {slope}"

    def __init__(self, name: str, at: Number = 0, slope: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, "initial + slope*(time - at)", at=at, slope=slope, initial=initial)


class Sine(Block):
    """`offset + amplitude*sin(2*pi*frequency*time + phase)`."""

    _caption = "{amplitude} at {frequency} Hz"

    def __init__(
        self, name: str, amplitude: Number = 1, frequency: Number = 1, offset: Number = 0, phase: Number = 0
    ) -> None:
        params = {"amplitude": amplitude, "frequency": frequency, "offset": offset, "phase": phase}
        super().__init__(name, params=params, outputs={"out": "offset + amplitude*sin(2*pi*frequency*time + phase)"})


class _Clocked(Block):
    """A block whose state `clock` runs through phases."""

    def _phase(self, name: str, out: str | None, end: str, then: str, rewind: bool = False) -> None:
        """Stay until the clock reads `end`, and then go on, with `rewind` from a clock that is `end` less.

        Subtracting, where zero would do in exact arithmetic, keeps the part of the period that the rounding of the
        switch's time took or gave. So the errors of the periods do not add up.
        """
        self.location(name, flow={"clock": 1}, invariant=f"clock <= {end}", outputs=given(out=out))
        self.edge(name, then, guard=f"clock >= {end}", reset={"clock": f"clock - {end}"} if rewind else None)


class Pulse(_Clocked):
    """`to` for `width` from the time `at`, and `initial` otherwise. With a `period` it repeats."""

    _needs = ("at >= 0", "width > 0", "width < period")
    _caption = "{to} at t = {at}\nfor {width}"

    def __init__(
        self,
        name: str,
        at: Number = 0,
        width: Number = 1,
        to: Number = 1,
        initial: Number = 0,
        period: Number | None = None,
    ) -> None:
        params = {"at": at, "width": width, "to": to, "initial": initial} | given(period=period)
        super().__init__(name, state={"clock": 0}, params=params, outputs={"out": "initial"})
        self._phase("before", None, "at", "on", rewind=True)
        self._phase("on", "to", "width", "off")
        if period is None:
            self.location("off")
        else:
            self._phase("off", None, "period", "on", rewind=True)


class _Wave(_Clocked):
    """A wave that swings by `amplitude` to either side of `offset`."""

    _needs = ("frequency > 0", "0 <= duty <= 1")
    _caption = "{amplitude} at {frequency} Hz"

    def __init__(self, name: str, out: str, **params: Number) -> None:
        super().__init__(name, state={"clock": 0}, params=params, outputs={"out": out})


class Square(_Wave):
    """`offset + amplitude` for the share `duty` of each period, and then `offset - amplitude`."""

    def __init__(
        self, name: str, amplitude: Number = 1, frequency: Number = 1, offset: Number = 0, duty: Number = 0.5
    ) -> None:
        super().__init__(name, "offset + amplitude", amplitude=amplitude, frequency=frequency, offset=offset, duty=duty)
        self._phase("high", None, "duty/frequency", "low")
        self._phase("low", "offset - amplitude", "1/frequency", "high", rewind=True)


class Triangle(_Wave):
    """Rises from `offset - amplitude` to `offset + amplitude` in half a period, and falls back in the other half."""

    def __init__(self, name: str, amplitude: Number = 1, frequency: Number = 1, offset: Number = 0) -> None:
        rising = "offset + amplitude*(4*frequency*clock - 1)"
        super().__init__(name, rising, amplitude=amplitude, frequency=frequency, offset=offset)
        self._phase("rising", None, "0.5/frequency", "falling")
        self._phase("falling", "offset + amplitude*(3 - 4*frequency*clock)", "1/frequency", "rising", rewind=True)


class Saw(_Wave):
    """Rises from `offset - amplitude` to `offset + amplitude` in each period, and drops back at its end."""

    def __init__(self, name: str, amplitude: Number = 1, frequency: Number = 1, offset: Number = 0) -> None:
        rising = "offset + amplitude*(2*frequency*clock - 1)"
        super().__init__(name, rising, amplitude=amplitude, frequency=frequency, offset=offset)
        self._phase("rising", None, "1/frequency", "rising", rewind=True)
