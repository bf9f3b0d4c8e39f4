"""The participant's screen and keyboard."""

from stimuli.screen.display import Display, Feedback, Key, Scene
from stimuli.screen.light import ScreenLight
from stimuli.screen.window import Window

__all__ = ["Display", "Feedback", "Key", "Scene", "ScreenLight", "Window"]
