import json
from pathlib import Path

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
CONFIG = Path(__file__).parents[2] / "hub" / "jupyterhub_config.py"
LESSON = "solutions/4_real_data.ipynb"


def log_in(page, port, user, password):
    page.goto(f"http://127.0.0.1:{port}/hub/login?next=/hub/user-redirect/lab/tree/{LESSON}")
    page.get_by_label("Username").fill(user)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()


def test_two_users_run_a_lesson_at_once_and_one_uploads_200_mb(tmp_path):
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
