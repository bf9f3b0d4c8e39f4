import shutil

import pytest

from participants.people import QUESTIONS, read_answers, record_screening, screening_of
from photic.errors import InputError

CLEAR = {question.key: 35 if question.kind == "number" else False for question in QUESTIONS}
LIGHT = {question.key: CLEAR[question.key] for question in QUESTIONS if question.section == "light"}


def results(screening):
    return screening.light, screening.tms


def test_nobody_passes_without_a_screening(study):
    assert results(screening_of(study, "01")) == (None, None)
    assert results(record_screening(study, "01", {})) == (None, None)


def test_each_section_passes_on_its_own_answers(study):
    assert results(record_screening(study, "01", LIGHT)) == (True, None)
    assert results(record_screening(study, "sub-01", CLEAR)) == (True, True)
    assert results(screening_of(study, "02")) == (None, None)


@pytest.mark.parametrize("question", QUESTIONS, ids=lambda question: question.key)
def test_any_yes_fails_and_any_blank_does_not_pass(study, question):
    for answer, expected in ((61 if question.kind == "number" else "Yes", False), (" ", None)):
        screening = record_screening(study, "01", CLEAR | {question.key: answer})
        assert getattr(screening, question.section) is expected


def test_an_anxiety_score_of_sixty_passes(study):
    assert record_screening(study, "01", LIGHT | {"anxiety_score": "60"}).light


def test_the_latest_screening_counts_and_a_seizure_also_ends_tms(study):
    record_screening(study, "01", CLEAR)
    assert results(record_screening(study, "01", {"migraine": False})) == (None, True)
    assert results(record_screening(study, "01", LIGHT | {"seizure": True})) == (False, False)
    assert results(record_screening(study, "01", LIGHT)) == (True, False)


@pytest.mark.parametrize(
    "wrong",
    [{"seizure": "maybe"}, {"siezure": True}, *({"anxiety_score": s} for s in (0, False, "nan"))],
)
def test_an_answer_that_makes_no_sense_is_refused(study, wrong):
    with pytest.raises(InputError):
        record_screening(study, "01", CLEAR | wrong)
    assert screening_of(study, "01").light is None


def test_tms_is_not_passed_without_a_no_to_the_questions_on_epilepsy(study):
    tms_only = {key: answer for key, answer in CLEAR.items() if key not in LIGHT}
    assert results(record_screening(study, "01", tms_only)) == (None, None)
    record_screening(study, "01", CLEAR | {"family_epilepsy": True})
    assert results(record_screening(study, "01", tms_only)) == (False, None)
    record_screening(study, "01", LIGHT)
    assert results(record_screening(study, "01", tms_only)) == (True, True)


def test_a_yes_beside_a_mistyped_answer_still_ends_an_earlier_pass(study):
    record_screening(study, "01", CLEAR)
    with pytest.raises(InputError, match="anxiety_score"):
        record_screening(study, "01", CLEAR | {"migraine": True, "anxiety_score": "3O"})
    assert results(screening_of(study, "01")) == (False, True)


def test_no_answer_is_kept(study):
    record_screening(study, "01", CLEAR | {"migraine": True, "anxiety_score": 47.25})
    stored = b"".join(path.read_bytes() for path in study.root.rglob("*") if path.is_file())
    assert not [word for word in (*CLEAR, "47.25") if word.encode() in stored]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text.replace("fail", "pass"),
        lambda text: text.replace("light", "x").replace("tms", "light"),
        lambda text: text[:-20],
        lambda text: "",
        lambda text: '{"light": true}',
        lambda text: '["pass"]',
    ],
)
def test_a_record_damaged_by_hand_never_reads_as_a_pass(study, damage, caplog):
    record_screening(study, "01", CLEAR)
    record_screening(study, "01", CLEAR | {"migraine": True})
    [path] = study.root.rglob("screening.json")
    path.write_text(damage(path.read_text()))
    assert screening_of(study, "01").light is None
    assert "Screen sub-01 again" in caplog.text


def test_someone_elses_record_is_no_pass(study):
    record_screening(study, "01", CLEAR)
    shutil.copytree(study.notes_folder("01"), study.notes_folder("02"))
    assert results(screening_of(study, "02")) == (None, None)


def test_a_question_answered_twice_in_a_file_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("question,answer\nseizure,yes\nSeizure,no\n")
    with pytest.raises(InputError, match="row 3"):
        read_answers(tmp_path / "a.csv")
