import functools
import itertools
import json
from unittest.mock import MagicMock

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import quietly

import fabcv
from fabcv.classroom import checks
from fabcv.classroom.handout import copy_notebooks
from fabcv.cli import main


def exercises(folder):
    """The cells that end in a check."""
    notebooks = [json.loads(path.read_text("utf-8")) for path in sorted(folder.glob("*.ipynb"))]
    sources = ["".join(cell["source"]) for one in notebooks for cell in one["cells"]]
    return {text.split('check("')[1][:3]: text for text in sources if '\ncheck("' in text}


def feedback(cells):
    names = {"np": np, "fabcv": fabcv, "estimation_threshold": fabcv.study.estimation_threshold}
    found = []
    names["check"] = lambda *arguments: found.append(checks.check(*arguments))
    for cell in cells:
        exec(cell, names)
    return found


@pytest.fixture(scope="module", autouse=True)
def exercises_made_once():
    with pytest.MonkeyPatch.context() as patch:
        for name, make in checks.EXERCISES.items():
            patch.setitem(checks.EXERCISES, name, functools.cache(make))
        yield


@pytest.fixture(scope="module")
def editions(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    copy_notebooks(folder)
    copy_notebooks(folder, solutions=True)
    return folder


def test_checks_pass_on_the_solutions_and_not_on_the_blanks(editions):
    solved, blank = exercises(editions / "solutions"), exercises(editions / "classroom")
    assert list(solved) == list(blank) == list(checks.EXERCISES)
    assert all(one.passed for one in feedback(solved.values()))
    assert all(
        not one.passed and "in place of the dots" in one.message for one in feedback(blank.values())
    )


@pytest.mark.parametrize(
    ("exercise", "right", "wrong", "hint"),
    [
        ("1.1", ":k]", ": k + 1]", r"k + 1"),
        ("1.2", "argmin", "argmax", "worst rank"),
        ("1.2", "argmin(errors)", "argmin(errors) + 1", "one too many"),
        ("1.3", "d(n_variables, n_observations)", "d(n_observations, n_variables)", "swapped"),
        ("1.3", "strengths >", "strengths <", "under the threshold"),
        (
            "3.1",
            "np.linalg.pinv(truncate(y11, k), rcond=1e-10)",
            "truncate(y11, k).T",
            "transposes",
        ),
        ("3.2", ".argmin()", ".argmin() + 1", "one too many"),
        ("3.2", ".argmin()", "[1:].argmin()", "one too few"),
        ("3.2", ".argmin()", ".argmax()", "worst rank"),
        ("3.2", "int(errors.mean(axis=0).argmin())", "errors.mean(0).min()", "Return its position"),
        ("3.2", "int(errors.mean(axis=0).argmin())", "errors.min()", "of any repeat"),
        ("3.2", "axis=0", "axis=1", "use axis=0"),
        ("3.2", "int(errors.mean(axis=0).argmin())", "errors.mean(axis=0)", "a single number"),
        ("4.1", " ** 2", "", "Square the loadings"),
        ("4.2", ">=", ">", "just 0.05"),
        ("5.1", "1 - is_real[q_values < 0.1]", "((q_values < 0.1) & ~is_real)", "all the genes"),
        ("7.1", "np.mean", "np.sum", "Take their mean"),
        ("1.3", "> estimation_threshold(", "> fabcv.study.detection_threshold(", "detectable"),
        ("2.1", "axis=1", "axis=0", "use axis=1"),
        ("2.1", ".mean(", ".median(", "raised AttributeError"),
        ("2.2", "np.sqrt(variance)", "variance", "standard deviation"),
        ("2.2", "sigma * truncate", "truncate", "Multiply by σ again"),
        ("3.1", "truncate(y11, k)", "y11", "Truncate y11"),
        ("3.1", " @ y10", " @ y10[:, :2]", "The shape is"),
        ("3.2", "errors.mean(axis=0).argmin()", "np.median(errors.argmin(axis=1))", "vote"),
        ("4.1", "return (", "return 1 - (", "noise's share"),
        ("4.1", "pattern", "loadings", "data's units"),
        ("2.1", "return ((y - fitted) ** 2)", "y -= fitted; return (y**2)", "changes an argument"),
        ("1.2", "int(", "str(", "plain numbers"),
        ("4.2", "0.05", "0.01", "under 0.05"),
        ("5.1", "1 - is_real", "is_real", "share that is real"),
        ("5.2", "differences - slope", "slope", "factor's part"),
        ("6.1", " - np.mean(judge)", "", "judge's own noise"),
        ("6.2", "(image + around) / 5", "around / 4", "pixel itself"),
        ("7.1", "np.sqrt(squares)", "squares", "root of the mean square"),
    ],
)
def test_wrong_answers_get_their_own_hints(editions, exercise, right, wrong, hint):
    cells = exercises(editions / "solutions")
    found = feedback([cells["1.1"], cells[exercise].replace(right, wrong)])[-1]
    assert not found.passed
    assert hint in found.message


@pytest.mark.parametrize(
    ("exercise", "right", "wrong", "times_right"),
    [
        ("1.1", "u[:, :k] * d[:k]", "u[:, :k]", 0),
        ("1.2", "np.argmin(errors)", "len(errors) - 1", 0),
        ("1.2", "np.argmin(errors)", "np.argmin(errors[:4])", 3),
        ("1.3", "d(n_variables, n_observations)", "d(100, 100)", 1),
        ("2.1", "(y - fitted) ** 2", "abs(y - fitted)", 0),
        ("3.2", ".argmin()", ".argmin() + 2", 0),  # in one trial, that is what a vote gives
        ("4.1", '(fit["pattern"] ** 2)', 'abs(fit["pattern"])', 0),
        ("5.2", "differences - slope", "differences + slope", 0),
        ("6.2", "/ 5", "/ 4", 0),
        ("7.1", "data / np", "data * np", 0),
    ],
)
def test_an_unforeseen_mistake_is_blamed_on_no_slip(editions, exercise, right, wrong, times_right):
    found = feedback([exercises(editions / "solutions")[exercise].replace(right, wrong)])[0]
    assert not found.passed
    assert found.message.startswith(f"That is right for {times_right} of 4 inputs. Hint: ")


@pytest.mark.parametrize("name", checks.EXERCISES)
def test_any_two_known_answers_differ_in_several_trials(name):
    tasks = [quietly(checks.EXERCISES[name], trial) for trial in range(checks.TRIALS)]
    known = [[task.right, *(one for one, _ in task.slips + task.also_right)] for task in tasks]
    for one, other in itertools.combinations(zip(*known, strict=True), 2):
        assert sum(not checks._same(np.asarray(a), b) for a, b in zip(one, other, strict=True)) > 1


@pytest.mark.parametrize("name", checks.EXERCISES)
def test_no_constant_answer_passes_and_none_that_ignores_or_swaps_an_argument(editions, name):
    cells, solutions = exercises(editions / "solutions"), {}
    names = {"np": np, "estimation_threshold": fabcv.study.estimation_threshold}
    exec(cells["1.1"] + "\n" + cells[name], names | {"check": solutions.__setitem__})
    solution, tasks = solutions[name], [checks.EXERCISES[name](n) for n in range(checks.TRIALS)]
    assert checks.check(name, solution).passed
    for constant in (*range(10), *(task.right for task in tasks)):
        found = checks.check(name, lambda *_, answer=constant: answer)
        assert not found.passed
        assert "same answer for every input" in found.message
    first = tasks[0].arguments
    for one, other in itertools.combinations(range(len(first)), 2):

        def swapped(*arguments, one=one, other=other):
            turned = list(arguments)
            turned[one], turned[other] = turned[other], turned[one]
            return solution(*turned)

        assert checks.check(name, swapped).passed == (name == "2.1")  # whose formula is symmetric
    if name in ("1.1", "2.2", "3.1"):
        assert not checks.check(name, lambda *given: solution(*given[:-1], 2)).passed


def _labelled(values):
    return xr.DataArray(np.asarray(values))


def _in_pandas(values):
    return [float, pd.Series, pd.DataFrame][np.ndim(values)](np.asarray(values, float))


@pytest.mark.parametrize("number", sorted({name[0] for name in checks.EXERCISES}))
def test_whatever_a_check_accepts_works_below_it(editions, number, monkeypatch, capsys):
    (path,) = (editions / "solutions").glob(f"{number}_*.ipynb")
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    made, corner = {}, fabcv.example("meteorite_like")[:, :40, :40].clip(0)
    elements = ["Sc", "Cr", "Mn", "Ca", "Ti", "Fe"]
    monkeypatch.setattr(fabcv, "example", lambda _: corner[:6].assign_coords(variable=elements))

    def printed(convert):
        """The lesson's output, if every answer is converted so. The slow calls are made once."""
        calls, quick = itertools.count(), MagicMock()
        quick.simulate, quick.FitWarning = fabcv.simulate, fabcv.FitWarning
        for name in ("fit", "bcv", "compare", "denoise", "associate", "summary", "reconstruct"):

            def once(*given, name=name, **options):
                if (call := next(calls)) not in made:
                    made[call] = quietly(getattr(fabcv, name), *given, **options)
                return made[call]

            setattr(quick, name, once)
        quick.example, plt, names = fabcv.example, MagicMock(), {}
        plt.subplots = lambda *shape, **_: (
            MagicMock(),
            np.vectorize(lambda _: MagicMock(), "O")(np.empty(shape)).squeeze(),
        )

        def check(name, answer):
            def converted(*given):
                return convert(answer(*given))

            assert checks.check(name, converted).passed
            names[answer.__name__] = converted

        for cell in cells:
            exec(cell, names)
            names.update(fabcv=quick, plt=plt, check=check)
        return capsys.readouterr().out

    usual = printed(lambda answer: answer)
    for convert in (np.asarray, lambda one: np.asarray(one, float).tolist(), _labelled, _in_pandas):
        assert printed(convert) == usual


def test_the_students_copy_holds_no_answers(editions):
    for path in (editions / "classroom").iterdir():
        notebook = nbformat.read(path, 4)
        nbformat.validate(notebook)
        assert not any(cell.get("outputs") for cell in notebook.cells)
        assert "SOLUTION" not in path.read_text("utf-8")
        assert "**Answer.**" not in path.read_text("utf-8")
        assert "**Answer.**" in (editions / "solutions" / path.name).read_text("utf-8")


def test_a_students_work_is_never_overwritten(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path)]) == 0
    (tmp_path / "classroom" / "1_best_rank.ipynb").write_text("my work")
    (tmp_path / "explore" / "analyze.ipynb").unlink()
    assert main(["notebooks", str(tmp_path), "--solutions"]) == 0
    assert main(["notebooks", str(tmp_path)]) == 0
    assert (tmp_path / "classroom" / "1_best_rank.ipynb").read_text() == "my work"
    assert (tmp_path / "explore" / "analyze.ipynb").exists()
    assert "Wrote 0 notebooks" in capsys.readouterr().out


def test_an_instructors_edit_reaches_the_handout(tmp_path, capsys):
    course, lessons = tmp_path / "course", tmp_path / "private" / "solutions"
    assert main(["notebooks", str(course)]) == 0
    assert main(["notebooks", str(lessons.parent), "--solutions"]) == 0
    lesson = nbformat.read(lessons / "1_best_rank.ipynb", 4)
    added = "def f(y):\n    # BEGIN SOLUTION\n    return max(y,\n        1)\n    # END SOLUTION"
    lesson.cells.append(nbformat.v4.new_code_cell(added))
    nbformat.write(lesson, lessons / "1_best_rank.ipynb")
    command = ["notebooks", str(course), "--lessons", str(lessons)]
    assert main(command) == 0
    assert "--overwrite" in capsys.readouterr().out
    assert main([*command, "--overwrite"]) == 0
    handed_out = nbformat.read(course / "classroom" / "1_best_rank.ipynb", 4)
    assert handed_out.cells[-1].source == "def f(y):\n    return ...  # your answer"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace("# END SOLUTION", ""), "cell 6 of 1.ipynb"),
        (lambda text: text.replace("SOLUTION", ""), "cell 6 of 1.ipynb"),
        (lambda text: text[:100], "1.ipynb is not a notebook"),
        (lambda text: text, "would replace its own source"),
    ],
)
def test_no_answer_leaks_and_no_source_is_lost(editions, tmp_path, capsys, spoil, cause):
    (lessons := tmp_path / "classroom").mkdir()
    command = ["notebooks", str(tmp_path), "--lessons", str(lessons), "--overwrite"]
    assert main(command) == 1
    assert "holds no notebook" in capsys.readouterr().err
    text = spoil((editions / "solutions" / "1_best_rank.ipynb").read_text("utf-8"))
    (lessons / "1.ipynb").write_text(text, "utf-8")
    assert main(command) == 1
    assert cause in capsys.readouterr().err
    assert [path.read_text("utf-8") for path in tmp_path.glob("*/*")] == [text]
