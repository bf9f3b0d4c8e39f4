"""Key presses, stamped when the key went down and mapped onto the one clock."""

from collections import deque

from photic.clock import Clock
from stimuli.screen.display import Key


class Keyboard:
    """Open it after the window, which it listens to as well."""

    def __init__(self, clock: Clock) -> None:
        from psychopy import event
        from psychopy.hardware import keyboard

        self._clock = clock
        self._window_events = event
        self._keyboard = keyboard.Keyboard()
        self._seen: deque[tuple[str, float]] = deque(maxlen=64)
        self.stamps_key_down = self._keyboard.getBackend() == "ptb"

    def presses(self) -> list[Key]:
        now = self._clock.now()
        if not self.stamps_key_down:
            return [Key(name, now) for name in self._window_events.getKeys()]
        # A key that went down and up between two looks is listed only among the released.
        presses = self._keyboard.getKeys(waitRelease=False) + self._keyboard.getKeys()
        # Psychtoolbox keeps another clock, so only a press's age carries over.
        offset = self._clock.now() - self._keyboard.clock.getTime()
        keys = []
        for press in sorted(presses, key=lambda press: press.rt):
            if (press.name, press.rt) not in self._seen:
                self._seen.append((press.name, press.rt))
                keys.append(Key(press.name, press.rt + offset))
        # Escape must work even where the system denies Psychtoolbox the keyboard.
        if "escape" in self._window_events.getKeys():
            keys.append(Key("escape", now))
        return keys
