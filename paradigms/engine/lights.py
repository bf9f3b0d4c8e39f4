"""What a rig's lights can do: lux as a share of full output, and times in whole frames."""

from dataclasses import dataclass, field
from pathlib import Path

from paradigms.engine.rig_settings import SCREEN, RigSettings
from photic.errors import InputError
from stimuli.device import LIGHTS, Output
from stimuli.lux import LuxTable, nominal_duty
from stimuli.screen.light import whole_frames

# An uncalibrated screen shows the top of the published ladder as white.
SCREEN_NOMINAL_LUX = 1998.0
FREQUENCY_TOLERANCE = 0.005


@dataclass(frozen=True)
class Lights:
    """The default is ideal lamps, as on the simulated rig."""

    on_screen: frozenset[Output] = frozenset()
    tables: dict[Output, LuxTable] = field(default_factory=dict)
    frame_period: float | None = None

    @classmethod
    def of_rig(cls, settings: RigSettings, folder: Path) -> "Lights":
        files = {Output.LIGHT: settings.lux.light, Output.PROBE: settings.lux.probe}
        return cls(
            frozenset(output for output in LIGHTS if settings.device_for(output) == SCREEN),
            {output: LuxTable.read(folder / name) for output, name in files.items() if name},
            1 / settings.screen.refresh_hz if settings.screen.refresh_hz else None,
        )

    def level(self, output: Output, lux: float) -> float:
        if output in self.tables:
            return self.tables[output].duty(lux)
        return min(lux / SCREEN_NOMINAL_LUX, 1.0) if output in self.on_screen else nominal_duty(lux)

    def whole_frames(self, output: Output, seconds: float) -> float:
        """The nearest time that the output can keep."""
        return whole_frames(seconds, self.frame_period if output in self.on_screen else None)

    def cycle(self, frequency: float, duty: float) -> tuple[float, float]:
        """The period and lit time of a flicker, or a refusal if the screen cannot make it."""
        if self.frame_period is None or Output.LIGHT not in self.on_screen:
            return 1 / frequency, duty / frequency
        refresh = 1 / self.frame_period
        around = max(2, int(refresh / frequency))
        frames = min(around, around + 1, key=lambda count: abs(refresh / count - frequency))
        if abs(refresh / frames / frequency - 1) > FREQUENCY_TOLERANCE:
            raise InputError(
                f"A screen at {refresh:.4g} Hz cannot flicker at {frequency:g} Hz. "
                f"The nearest that it can is {refresh / frames:.4g} Hz."
            )
        lit_frames = min(max(1, round(duty * frames)), frames - 1)
        return frames * self.frame_period, lit_frames * self.frame_period
