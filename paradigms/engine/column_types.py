"""Column types that many paradigms share. Their limits lie well above any real use."""

from typing import Annotated

from photic.tables import Between

Frequency = Annotated[float, Between(0.5, 100)]
Lux = Annotated[float, Between(0, 20_000, exclude_low=True)]
Milliseconds = Annotated[float, Between(1, 10_000)]
Seconds = Annotated[float, Between(0.1, 3600)]
SecondsOrZero = Annotated[float, Between(0, 3600)]
