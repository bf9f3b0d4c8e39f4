"""Does the modulation function repeat at each person's own alpha frequency?"""

import numpy as np
import pandas as pd

from analysis.pipeline import Finding, Group, Section
from analysis.report import plots
from analysis.statistics import compare_correlations, correlation, mad_outliers

_TITLE = "Modulation frequency against alpha peak"
_AXES = ["alpha_peak_hz", "modulation_hz"]
_FEWEST = 4


def summarise(group: Group, section: Section) -> None:
    fits = group.table("modulation")
    fits = fits[~fits["series"].str.endswith("sham")].dropna(subset="modulation_hz")
    if fits.empty:
        return
    fits = (
        fits.groupby(["participant", "session"], sort=False)[[*_AXES, "fft_hz"]]
        .mean()
        .reset_index()
    )
    fits["outlier"] = mad_outliers(fits["modulation_hz"].to_numpy())
    kept = fits[~fits["outlier"]]
    if outliers := int(fits["outlier"].sum()):
        section.note(
            f"{outliers} of {len(fits)} modulation frequencies lie past three scaled MADs, and "
            "are left out of the correlation with the alpha peak."
        )
    _correlate(_TITLE, kept.groupby("participant")[_AXES].mean(), section, main=True)
    published = fits.assign(modulation_hz=fits["fft_hz"]).dropna()
    if len(published):  # Uneven lags have no FFT.
        published = published[~mad_outliers(published["modulation_hz"].to_numpy())]
        people = published.groupby("participant")[_AXES].mean()
        _correlate("The same, with the frequency by FFT as published", people, section)
    days = [
        (session, _correlate(f"{_TITLE}, session {session}", rows, section))
        for session in (group.sessions if len(group.sessions) > 1 else ())
        if len(rows := kept[kept["session"] == session]) >= _FEWEST
    ]
    if len(days) > 1 and all(abs(day.effect) < 1 for _, day in days[:2]):
        (one, first), (other, second) = days[:2]
        test = compare_correlations(
            first.effect, first.participants, second.effect, second.participants
        )
        section.finding(
            Finding(
                f"That correlation, session {one} against {other}",
                first.effect - second.effect,
                p=test.p,
                participants=kept["participant"].nunique(),
                test=f"Fisher's z = {test.z:.2f}",
                statement="It treats the two sessions as independent samples.",
            )
        )
    _draw(fits, section)
    section.methods(
        "The function's frequency (5–20 Hz) was found by least squares, and by a 1024-point FFT, "
        "which is biased over so few cycles. It was correlated with the "
        "alpha peak over people, leaving out frequencies past three scaled median absolute "
        "deviations; sessions were compared by Fisher's z."
    )


def _correlate(title: str, people: pd.DataFrame, section: Section, main: bool = False) -> Finding:
    count = len(people)
    if count < _FEWEST or (people[_AXES].nunique() < 2).any():
        why = f"A correlation takes {_FEWEST} people whose frequencies differ."
        return section.finding(Finding(title, participants=count, statement=why, main=main))
    found = correlation(*(people[column].to_numpy() for column in _AXES))
    apart = np.abs(people["modulation_hz"] - people["alpha_peak_hz"])
    return section.finding(
        Finding(
            title,
            effect_name="r",
            effect=found.r,
            effect_low=found.ci_low,
            effect_high=found.ci_high,
            p=found.p,
            participants=count,
            test="Pearson",
            statement=f"{(apart <= 1).sum()} of {count} lie within 1 Hz of their alpha peak.",
            main=main,
        )
    )


def _draw(fits: pd.DataFrame, section: Section) -> None:
    caption = "The line is equality, the band ±1 Hz. Crosses are outliers."
    with section.figure("frequency", _TITLE, fits, caption=caption, size=(4.0, 3.2)) as axes:
        ends = np.array([fits["alpha_peak_hz"].min() - 0.5, fits["alpha_peak_hz"].max() + 0.5])
        axes.fill_between(ends, ends - 1, ends + 1, color=plots.INK, alpha=0.07, linewidth=0)
        axes.plot(ends, ends, color=plots.INK, linewidth=0.7)
        for session, rows in fits[~fits["outlier"]].groupby("session"):
            axes.plot(*rows[_AXES].to_numpy().T, "o", label=f"session {session}")
        axes.plot(*fits.loc[fits["outlier"], _AXES].to_numpy().T, "x", color=plots.INK)
        axes.set(xlabel="Alpha peak (Hz)", ylabel="Modulation frequency (Hz)", xlim=ends)
        axes.legend()
