import os
import re
import shutil
import subprocess

import pytest

import ccm

NAME = "<script>"
EDGES = [
    (NAME, "b"),
    ("b", '"><img src=x onerror=alert(1)>'),
    ('"><img src=x onerror=alert(1)>', NAME),
]


def page_of(memory, folder, **limits):
    memory.report(folder / "page.html", memory.run(seed=1, **limits))
    return (folder / "page.html").read_text("utf-8")


@pytest.mark.parametrize("name", sorted(ccm.examples()))
def test_every_program_has_a_self_contained_page(tmp_path, name):
    page = page_of(ccm.load(name), tmp_path, max_tests=300)
    assert ('class="picture' in page) == (name != "primes")
    assert not re.search(r"<script|src=|https?:|@import", page)


def test_a_large_memory_is_summarised(tmp_path):
    page = page_of(
        ccm.load("coloring", data={"edge": [(v, v + 1) for v in range(5000)]}),
        tmp_path,
        max_tests=100,
    )
    assert "of 5,001 atoms" in page and len(page) < 200_000


def test_in_a_browser(tmp_path):
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if browser is None:
        pytest.skip("Chromium is not installed")
    page = page_of(ccm.load("coloring", {"colors": 2}, {"edge": EDGES}), tmp_path, max_tests=300)
    # The page forbids scripts, so a parent page measures it.
    probe = """<iframe src="page.html" width="1000" height="900" onload="
        const drawn = s => [...this.contentDocument.querySelectorAll(s)].filter(e => e.getBoundingClientRect().width + e.getBoundingClientRect().height > 5);
        document.title = [drawn('.picture circle').length, drawn('.violated').length, drawn('.chart .trace').length,
            drawn('.picture text').filter(e => e.textContent == '&lt;script>').length,
            this.contentDocument.querySelectorAll('script, img').length].join(' ')"></iframe>"""
    (tmp_path / "probe.html").write_text(probe)
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-quic",
    ]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--enable-logging=stderr",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    done = subprocess.run(
        [
            browser,
            *flags,
            f"--user-data-dir={tmp_path / 'profile'}",
            "--dump-dom",
            (tmp_path / "probe.html").as_uri(),
        ],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "<title>3 1 1 1 0</title>" in done.stdout
    assert ":CONSOLE" not in done.stderr
    assert NAME not in page
