"""A pulse's output, level and pitch as the numbers that the firmware writes to its timers."""

from photic.errors import InputError
from stimuli.device import Output, Pulse

OUTPUT_NUMBERS = {
    Output.LIGHT: 0,
    Output.PROBE: 1,
    Output.VIBRATION: 2,
    Output.TONE: 3,
    Output.TMS: 4,
    Output.MARKER: 5,
}
LAMPS = (Output.LIGHT, Output.PROBE)
PWM_STEPS = 8000
LEAST_STEPS = 4
CPU_HZ = 16_000_000
TONE_PRESCALERS = (1, 8, 32, 64, 128, 256, 1024)
LOWEST_PITCH, HIGHEST_PITCH = 62.0, 20_000.0


def output_value(pulse: Pulse) -> int:
    """0 is off. Raises `InputError` for what the box cannot make."""
    if pulse.level == 0:
        return 0
    if pulse.output in LAMPS:
        return _lamp_steps(pulse.level)
    if pulse.output is Output.TONE:
        return _tone_setting(pulse.pitch_hz)
    return pulse.code if pulse.output is Output.MARKER else 1


def is_dimmed(pulse: Pulse) -> bool:
    return pulse.output in LAMPS and 0 < output_value(pulse) < PWM_STEPS


def _lamp_steps(level: float) -> int:
    if not (LEAST_STEPS - 0.5) / PWM_STEPS <= level <= 1:
        raise InputError(
            f"The box's lights take a duty of {LEAST_STEPS / PWM_STEPS:g} to 1, not {level:g}. "
            "For less light, move the lamp away or filter it, then run `photic calibrate`."
        )
    return round(level * PWM_STEPS)


def _tone_setting(pitch_hz: float) -> int:
    if not LOWEST_PITCH <= pitch_hz <= HIGHEST_PITCH:
        raise InputError(
            f"The box's tone takes {LOWEST_PITCH:g} to {HIGHEST_PITCH:g} Hz, not {pitch_hz:g} Hz."
        )
    counts = (round(CPU_HZ / (2 * prescaler * pitch_hz)) for prescaler in TONE_PRESCALERS)
    # The smallest prescaler whose count fits the 8-bit timer gives the truest pitch.
    return next(select << 8 | count - 1 for select, count in enumerate(counts, 1) if count <= 256)
