import json
import re
import subprocess
from pathlib import Path
from urllib.parse import quote

import nbformat
import psutil
import pytest
from browsing import (
    PROGRAMS,
    chromium,
    free_port,
    large_file,
    new_page,
    run_all_cells,
    screenshot,
    serving,
    upload,
)
from playwright.sync_api import expect

from fabcv.classroom.handout import copy_notebooks

pytestmark = pytest.mark.hub
ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "hub" / "jupyterhub_config.py"
LESSON = "solutions/4_real_data.ipynb"


def log_in(page, port, user, password):
    page.goto(f"http://127.0.0.1:{port}/hub/login?next=/hub/user-redirect/lab/tree/{LESSON}")
    page.get_by_label("Username").fill(user)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()


def git(folder, *arguments):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    return subprocess.check_output(["git", *author, *arguments], cwd=folder, text=True)


def follow_the_documented_link(page, port, course, home):
    """The student gets the course, and later the instructor's change beside her own work."""
    copy_notebooks(course)
    git(course, "init", "--initial-branch=main")
    (link,) = re.findall("https://HUB.*", (ROOT / "docs" / "classroom.md").read_text("utf-8"))
    link = link.replace("https://HUB", f"http://127.0.0.1:{port}")
    own = home / "course" / "classroom" / "2_unequal_noise.ipynb"
    for news in ("first", "second"):
        (course / "news.txt").write_text(news)
        git(course, "add", ".")
        git(course, "commit", "--message", news)
        page.goto(link.replace("REPOSITORY", quote(course.as_uri(), safe="")))
        expect(page.locator(".jp-Notebook:visible")).to_contain_text("Lesson 1: how many factors")
        expect(page.get_by_text("| Idle")).to_be_visible()
        assert (home / "course" / "news.txt").read_text() == news
        assert ("My lesson" in own.read_text("utf-8")) == (news == "second")
        own.write_text(own.read_text("utf-8").replace("Lesson 2", "My lesson"), "utf-8")


def test_two_users_pull_a_course_run_a_lesson_at_once_and_upload(tmp_path, tmp_path_factory):
    port, command = free_port(3), [str(PROGRAMS / "jupyterhub"), "-f", str(CONFIG)]
    with chromium() as browser, serving(command, port, tmp_path, FABCV_HUB_PORT=str(port)) as hub:
        passwords, log = (
            json.loads((tmp_path / "passwords.json").read_text()),
            tmp_path / "server.log",
        )
        pages = {user: new_page(browser) for user in passwords}
        first = pages["student1"]
        for _ in range(600):
            if "JupyterHub is now running" in log.read_text():
                break
            first.wait_for_timeout(200)
        log_in(first, port, "student1", passwords["student2"])
        expect(first.get_by_text("Invalid username or password")).to_be_visible()
        for user, page in pages.items():
            copy_notebooks(tmp_path / "homes" / user, solutions=True)
            # Without its stored outputs, whatever appears was computed on the hub.
            lesson = tmp_path / "homes" / user / LESSON
            content = json.loads(lesson.read_text())
            for cell in content["cells"]:
                if cell["cell_type"] == "code":
                    cell.update(outputs=[], execution_count=None)
            content["cells"].append(
                nbformat.v4.new_code_cell(
                    "print('finished', fit.sizes['variable']); fabcv.widgets.analyze()"
                )
            )
            lesson.write_text(json.dumps(content))
            log_in(page, port, user, passwords[user])
        for page in pages.values():
            expect(page.get_by_text("| Idle")).to_be_visible()
        for page in pages.values():
            run_all_cells(page)
        for user, page in pages.items():
            expect(page.locator(".jp-Notebook")).to_contain_text("finished 12")
            screenshot(page, f"hub_{user}")
            assert (tmp_path / "homes" / user / "classroom" / "1_best_rank.ipynb").exists()
        family = [psutil.Process(hub.pid), *psutil.Process(hub.pid).children(recursive=True)]
        listening = {
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        kernels = [process for process in family if "ipykernel_launcher" in process.cmdline()]
        assert len(kernels) == 2
        for kernel in kernels:
            print(f"A kernel holds {kernel.memory_info().rss / 1e6:.0f} MB")
            assert kernel.memory_info().rss < 500e6
            assert kernel.environ()["OPENBLAS_NUM_THREADS"] == "1"

        count, cell = (
            large_file(tmp_path / "large.npy", 200),
            first.locator(".jp-CodeCell").filter(has_text="widgets.analyze"),
        )
        upload(first, cell, tmp_path / "large.npy")
        expect(cell).to_contain_text(f"50 variables and {count:,} observations")
        kept = (tmp_path / "homes" / "student1" / LESSON).with_name("large.npy")
        assert kept.read_bytes() == (tmp_path / "large.npy").read_bytes()

        course = tmp_path_factory.mktemp("instructor") / "course"
        follow_the_documented_link(pages["student2"], port, course, tmp_path / "homes" / "student2")

        # Started anywhere in a clone, the hub leaves nothing for git to add.
        git(tmp_path, "init", "--initial-branch=main")
        ignoring = f"core.excludesFile={ROOT / '.gitignore'}"
        listed = git(tmp_path, "-c", ignoring, "ls-files", "--others", "--exclude-standard")
        assert set(listed.split()) == {"server.log", "large.npy"}  # this test's own
