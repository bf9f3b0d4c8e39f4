import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.pipeline import Section
from analysis.pipeline.tsv import tsv_bytes

CONTRAST = {"value": "power", "by": "stage", "a": "after", "b": "before", "unit": "dB"}


def trials(people):
    index = pd.MultiIndex.from_product(
        [[f"{n:02}" for n in range(people)], ["1", "2"], range(4), ["before", "after"]],
        names=["participant", "session", "block", "stage"],
    )
    power = np.random.default_rng(0).normal(size=len(index))
    return pd.DataFrame({"power": power}, index).reset_index()


def test_the_person_is_the_unit_of_a_contrast():
    frame, section = trials(7), Section("x")
    finding = section.contrast("Change", frame, **CONTRAST, trial="block")
    people = frame.pivot_table("power", "participant", "stage")
    expected = stats.ttest_rel(people.after, people.before)
    assert (finding.p, finding.participants) == (pytest.approx(expected.pvalue), 7)
    assert (finding.low, finding.high) == pytest.approx(tuple(expected.confidence_interval()))
    assert len(section.content.findings) == 1
    assert len(section.frames()["contrasts"]) == 14


def test_a_session_with_one_side_only_does_not_enter_a_contrast():
    frame = trials(4)
    lone = frame.head(1).assign(session="3", power=1000.0)
    with_lone = Section("x").contrast("Change", pd.concat([frame, lone]), **CONTRAST)
    assert with_lone == Section("x").contrast("Change", frame, **CONTRAST)


def test_pooled_trials_are_an_option_and_say_so():
    frame, section = trials(3), Section("x", pooled_trials=True)
    section.contrast("Change", frame, **CONTRAST, trial="block", main=True)
    pooled = section.content.findings[1]
    after, before = (frame.power[frame.stage == stage] for stage in ("after", "before"))
    assert pooled.p == pytest.approx(stats.ttest_rel(after, before).pvalue)
    assert "pooled" in pooled.title
    assert not pooled.main


@pytest.mark.parametrize("people", [0, 1, 2])
def test_too_few_people_give_a_statement_and_no_test(people):
    finding = Section("x").contrast("Change", trials(people), **CONTRAST)
    assert finding.statement.startswith("Too few")
    assert np.isnan([finding.p, finding.effect, finding.low]).all()


def test_tables_read_back_and_no_label_becomes_a_formula():
    labels = ["=1+1", "a\tb", 'say "x"', "@cmd", None]
    frame = pd.DataFrame({"label": labels, "value": [-1.5, np.nan, 1e-12, np.pi, 2], "n": range(5)})
    back = pd.read_csv(io.BytesIO(tsv_bytes(frame)), sep="\t")
    assert list(back.label[:4]) == ["'=1+1", "a\tb", 'say "x"', "'@cmd"]
    pd.testing.assert_frame_equal(back[["value", "n"]], frame[["value", "n"]], rtol=1e-9, atol=0)


def test_after_the_laplacian_every_unit_is_per_square_centimetre():
    frame, section = trials(3), Section("x", draw=False)
    section.laplacian = True
    assert section.effect("Size", frame, value="power", unit="µV").unit == "µV/cm²"
    section.table("t", frame, units={"power": "dB re 1 µV²/Hz", "block": "µV/cm²"})
    section.show("Sizes", pd.DataFrame({"size_uv": [1.0]}))
    with section.figure("f", "F", frame) as axes:
        axes.set_ylabel("Amplitude (µV)")
    assert section.content.tables["t"].units == {"power": "dB re 1 (µV/cm²)²/Hz", "block": "µV/cm²"}
    assert set(section.frames()["contrasts"].unit) == {"µV/cm²"}
    assert section.content.shown[0].columns == ["size (µV/cm²)"]
    assert axes.get_ylabel() == "Amplitude (µV/cm²)"
