"""Validates a conditions file without a study, a person or a device."""

from dataclasses import dataclass
from pathlib import Path

from paradigms.engine.calibrations import DEFAULT_LUX, TYPICAL_ALPHA, Calibrations
from paradigms.engine.conditions import Conditions, arrange_blocks, read_conditions
from paradigms.engine.paradigm import AnyParadigm
from paradigms.engine.rehearsal import Needs, rehearse
from paradigms.engine.setting import Setting
from paradigms.engine.texts import read_texts
from participants.study import Calibration


@dataclass(frozen=True)
class Checked:
    """A conditions file as understood, and what running it would take."""

    conditions: Conditions
    blocks: int
    needs: Needs

    def __str__(self) -> str:
        minutes, seconds = divmod(round(self.needs.total_seconds), 60)
        outputs = ", ".join(sorted(output.value for output in self.needs.outputs)) or "none"
        return (
            f"{self.blocks} block{'s' * (self.blocks != 1)}, about {minutes} min {seconds} s "
            f"without breaks. Outputs: {outputs}."
        )


def check_conditions(paradigm: AnyParadigm, path: Path | str | None = None) -> Checked:
    """Raise `InputError` with every mistake in the file, or say what it comes to."""
    conditions = read_conditions(paradigm, path)
    blocks = arrange_blocks(paradigm, conditions, seed=0)
    typical = Calibration(TYPICAL_ALPHA.alpha_peak_hz, TYPICAL_ALPHA.alpha_band_hz, DEFAULT_LUX)
    setting = Setting(0, Calibrations(typical), read_texts(paradigm))
    needs = rehearse(paradigm, blocks, setting, conditions.path.name)
    return Checked(conditions, len(blocks), needs)
