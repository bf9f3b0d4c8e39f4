"""Runs a script against nothing, to learn what it needs before anything is shown.

So a paradigm declares neither its length nor its devices, and cannot understate its risks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from paradigms.engine.calibrations import Uncalibrated
from paradigms.engine.conditions import Block
from paradigms.engine.events import Event
from paradigms.engine.loops import Following, Loop
from paradigms.engine.paradigm import AnyParadigm
from paradigms.engine.run import Run
from paradigms.engine.script_faults import fault_in
from paradigms.engine.setting import Setting
from paradigms.engine.stage import Stimulus
from participants.simulated import SimulatedParticipant
from photic.errors import InputError, PhoticError
from stimuli.agenda import Agenda
from stimuli.device import LIGHTS, Output
from stimuli.screen import Scene

LONGEST_RUN_HOURS = 12


@dataclass
class Needs:
    """What a run will ask of the rig. `seconds` is by block number."""

    seconds: dict[int, float] = field(default_factory=dict)
    outputs: set[Output] = field(default_factory=set)
    loops: set[Loop] = field(default_factory=set)
    cues: bool = False
    tms_pulses: int = 0

    @property
    def total_seconds(self) -> float:
        return sum(self.seconds.values())

    @property
    def light(self) -> bool:
        return bool(self.outputs & LIGHTS)


class _EmptyStage:
    notice = 0.15

    def __init__(self, needs: Needs) -> None:
        self._needs = needs
        self._now = 0.0
        self.tms_pulses = 0

    def now(self) -> float:
        return self._now

    def wait_until(self, time: float) -> None:
        self._now = max(self._now, time)
        if time > LONGEST_RUN_HOURS * 3600:
            raise InputError(f"The block is longer than the limit of {LONGEST_RUN_HOURS} hours.")

    def give(self, stimulus: Stimulus) -> None:
        pulse = stimulus.pulse
        Agenda().add(pulse)  # Refuses what no device would take.
        if stimulus.trial_type == "cue":
            self._needs.cues = True
        else:
            self._needs.outputs.add(pulse.output)
        self.tms_pulses += pulse.count * (pulse.output is Output.TMS)

    def follow(self, following: Following) -> None:
        self._needs.loops.add(following.loop)
        if following.loop.output:
            self._needs.outputs.add(following.loop.output)

    def log(self, event: Event) -> None:
        pass

    def show(self, scene: Scene) -> None:
        pass

    def tell_simulation(self, action: Callable[[SimulatedParticipant], None]) -> None:
        pass

    def ask_key(
        self, text: str, keys: tuple[str, ...], simulated: Callable[[SimulatedParticipant], str]
    ) -> str:
        return keys[0]

    def ask_number(self, text: str, simulated: Callable[[SimulatedParticipant], float]) -> float:
        return 0.0


def rehearse(
    paradigm: AnyParadigm, blocks: Sequence[Block], setting: Setting, file_name: str
) -> Needs:
    """Go through each row once, and list at once everything that cannot be done."""
    needs = Needs()
    problems: dict[int, str] = {}
    by_row: dict[int, tuple[float, int]] = {}
    steps = [(paradigm.present, block, block.condition.row) for block in blocks]
    if paradigm.practice:
        rows = [block.condition.row for block in blocks]
        steps.insert(0, (paradigm.practice, Block(0, blocks[0].condition), rows))
    for present, block, row in steps:
        row_number = block.condition.row_number
        key = row_number if block.number else 0
        if key not in by_row:
            stage = _EmptyStage(needs)
            run = Run(stage, setting, block, rehearsing=True)
            try:
                run.begin(paradigm.eyes)
                present(run, row)
            except Uncalibrated:
                raise
            except InputError as error:
                problems[row_number] = f"{file_name}, row {row_number}: {error}"
            except PhoticError:
                raise
            except Exception as error:
                fault = fault_in(paradigm.script, error)
                raise InputError(f"{fault} (with row {row_number} of {file_name})") from error
            by_row[key] = (run.time, stage.tms_pulses)
        needs.seconds[block.number] = by_row[key][0]
        needs.tms_pulses += by_row[key][1]
    if problems:
        raise InputError(*(problems[row_number] for row_number in sorted(problems)))
    if needs.total_seconds > LONGEST_RUN_HOURS * 3600:
        raise InputError(
            f"{file_name}: the run would take {needs.total_seconds / 3600:.0f} hours; the limit is "
            f"{LONGEST_RUN_HOURS}. Check the durations (in seconds) and repeats."
        )
    return needs
