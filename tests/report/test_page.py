"""Whole reports: their files, and their page in headless Chromium."""

import json
import os
import re
import select
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hedgehaul.core import registry
from hedgehaul.core.exhibit import Exhibit
from hedgehaul.report import chapter, export
from hedgehaul.report.render import render_report
from hedgehaul.store.build import build_database

NASTY = '<img src=x onerror="window.hit=1"></script> $\\frac{ 5%$ {{ 7 * 7 }} 倉庫'
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
)


class Browser:
    """One Chromium tab, driven over the DevTools protocol on a pair of pipes."""

    def __init__(self, program, profile):
        root = ["--no-sandbox"] if os.geteuid() == 0 else []
        # Chromium reads commands from descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *FLAGS, *root]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.process = subprocess.Popen([*command, f"--user-data-dir={profile}"], **pipes)
        self.events, self._unread, self._tab = [], b"", {}

    def start(self):
        target = self.call("Target.createTarget", url="about:blank")
        self._tab = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        command = {"id": 1, "method": method, "params": params, **self._tab}
        self.process.stdin.write(json.dumps(command).encode() + b"\0")
        while "id" not in (message := self._next()):
            pass
        return message["result"]

    def open(self, page, width):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.call("Page.navigate", url=page.as_uri())
        while not self.seen("Page.loadEventFired"):
            self._next()

    def value(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium is silent"
            chunk = self.process.stdout.read(2**20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(text))
        return self.events[-1]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not installed")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    with browser.process:
        try:
            browser.start()
            yield browser
        finally:
            browser.process.terminate()


@pytest.fixture(scope="module")
def figures():
    """Every figure that `report` drew, by name."""
    return {}


@pytest.fixture(scope="module")
def report(database, tmp_path_factory, figures):
    """A study with something for every section, a crossed bound and odd names."""
    noise = np.random.default_rng(0).normal(0, 5, 50)
    runs = []
    for name, cost in {"set/north": 100, "set/south": 200, NASTY: 1000}.items():
        trace = [(0.1, 0.8 * cost, None), (0.5, 0.9 * cost, 1.2 * cost), (2, cost, cost)]
        exact = {"instance": name, "trace": trace, "lower_bound": cost, "upper_bound": cost}
        runs += [
            exact | {"draws": cost + noise, "seconds": 10},
            exact | {"draws": cost + noise, "seconds": 9, "solver": "cplex"},
            {"instance": name, "method": NASTY, "draws": 1.1 * cost + 2 * noise, "seconds": 1100}
            | {"time_limit": 2000},
            {"instance": name, "method": "naive", "status": "skipped", "message": NASTY},
        ]
    runs.append({"instance": NASTY, "method": "liar", "lower_bound": 1001, "infeasible": NASTY})
    runs.append({"instance": "set/north", "method": "quick", "status": "failed", "message": "oh"})
    runs.append({"instance": "set/south", "method": "liar", "lower_bound": 300, "plan": None})

    def save(exhibit, *more):
        if not isinstance(exhibit.content, pd.DataFrame):
            figures[exhibit.name] = exhibit.content
        return export.save(exhibit, *more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chapter, "save", save)
        return render_report(database(*runs, title=NASTY), tmp_path_factory.mktemp("report"))


def test_each_figure_and_table_is_saved_in_both_formats(report):
    stems = {
        suffix: {path.stem.removeprefix("toy-") for path in report.parent.glob(f"*/*.{suffix}")}
        for suffix in ("pdf", "png", "csv", "tex")
    }
    assert stems["pdf"] == stems["png"]
    assert stems["pdf"] == {
        *("margins", "profiles", "gap-over-time", "convergence", "gaps-and-times", "paired"),
        *("stock", "published", "solver-times"),
    }
    assert stems["csv"] == stems["tex"]
    assert stems["csv"] == {
        *("audit", "leaderboard", "times", "groups", "paired-by-method", "paired-by-instance"),
        *("stock-2", "published-by-group", "published-by-instance", "solvers", "runs", "failures"),
        *("margins-by-method", "study-provenance"),
    }
    for link in re.findall(r'href="((?:figures|tables)/.*?)"', report.read_text(encoding="utf-8")):
        assert (report.parent / link).stat().st_size > 0
    assert NASTY in pd.read_csv(report.parent / "tables/toy-runs.csv")["method"].tolist()


def test_every_numeric_axis_has_a_unit_and_plain_ticks(report, figures):
    for name, figure in figures.items():
        for axes in figure.axes:
            assert re.search(r"\(.+\)$", axes.get_xlabel()), name
            ticks = [tick.get_text() for tick in axes.get_yticklabels()]
            if any(re.fullmatch(r"[\d.,]+", tick) for tick in ticks):
                assert re.search(r"\(.+\)$", axes.get_ylabel()), name
            ticks += [tick.get_text() for tick in axes.get_xticklabels(which="both")]
            assert not any("mathdefault" in tick for tick in ticks), name


def test_the_page_needs_no_other_file_and_runs_no_users_text(report, browser, tmp_path):
    alone = tmp_path / "index.html"
    shutil.copy(report, alone)
    browser.open(alone, 1200)
    asked = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {alone.as_uri()}
    assert browser.value("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 9
    assert browser.value("document.querySelector('h1').textContent") == NASTY
    assert browser.value("'hit' in window") is False
    assert not browser.seen("Runtime.exceptionThrown")


def test_the_page_opens_with_its_errors_and_then_its_findings(report, browser):
    browser.open(report, 1200)
    alerts = browser.value(
        """[...document.querySelectorAll('#findings [role=alert]')]
        .filter(alert => alert.getBoundingClientRect().bottom < innerHeight)
        .map(a => a.innerText)"""
    )
    [alert] = alerts
    assert "with a refuted bound (liar); 1 run with an infeasible plan (liar)" in alert
    text = browser.value("document.querySelector('#findings').innerText")
    assert "exact finds better plans than <img" in text
    assert "1 solve failed; 3 solves skipped" in text
    assert browser.value("document.querySelector('#toy h2 + p').innerText") in text
    assert browser.value("document.querySelectorAll('details[open]').length") == 0


def test_the_first_screen_answers_for_six_problems(database, browser, tmp_path, monkeypatch):
    names = [f"problem-{number}" for number in range(6)]
    toy = registry.problem("toy")
    for name in names:
        schema = replace(toy.reader.schema, problem=name)
        reader = replace(toy.reader, schema=schema, plan=schema)
        registry.register_outline(replace(toy, name=name, reader=reader))
    monkeypatch.setattr(chapter, "_SECTIONS", [])
    methods = {"branch-and-sddp": 100, "row-generation": 103, "naive": 150}
    runs = [
        {"problem": name, "instance": str(place), "method": method, "price": price + place}
        for name in names
        for place in range(3)
        for method, price in methods.items()
    ]
    browser.open(render_report(database(*runs), tmp_path), 1200)
    assert browser.value("document.querySelector('#findings').getBoundingClientRect().bottom") < 800
    rows = browser.value(
        "[...document.querySelectorAll('.overview tbody tr')].map(r => r.innerText)"
    )
    assert len(rows) == 6 and "naive: 50\xa0±\xa01.2\xa0% behind" in rows[0]


UNFOLD = "[...document.querySelectorAll('details')].map(fold => fold.open = true)"
#: What reaches past the screen or is clipped, outside the frames that may scroll.
CUT_OFF = """[...document.querySelectorAll('main *, nav, h1')]
    .filter(e => !e.closest('%s'))
    .filter(e => e.getBoundingClientRect().right > innerWidth || e.scrollWidth > e.clientWidth + 1
        && e.clientWidth)
    .map(e => e.closest('[id]')?.id + ' ' + e.tagName)"""


def test_nothing_is_cut_off_at_1200_pixels(report, browser):
    browser.open(report, 1200)
    assert browser.value(UNFOLD)
    assert browser.value(CUT_OFF % "none") == []


def test_a_table_of_many_columns_is_parted_to_fit(database, browser, tmp_path, monkeypatch):
    wide = pd.DataFrame({"site": ["Lyon"], **{f"week {n}": 1e6 + n / 7 for n in range(40)}})
    sections = [("", "wide", lambda *_: [Exhibit("wide", "Wide", "", wide)])]
    monkeypatch.setattr(chapter, "_SECTIONS", sections)
    browser.open(render_report(database({}), tmp_path), 1200)
    assert browser.value(CUT_OFF % "none") == []
    headings = browser.value("[...document.querySelectorAll('#toy-wide th')].map(h => h.innerText)")
    assert list(dict.fromkeys(headings)) == list(wide)


def test_a_phone_reads_the_findings_and_scrolls_only_within_an_exhibit(report, browser):
    browser.open(report, 360)
    browser.value(UNFOLD)
    assert browser.value("[innerWidth, document.documentElement.scrollWidth]") == [360, 360]
    assert browser.value(CUT_OFF % ".scroll") == []
    # At 180 dots an inch, 9 points are 22.5 dots.
    letters = browser.value("[...document.images].map(i => 22.5 * i.width / i.naturalWidth)")
    assert min(letters) > 8


def test_the_leaderboard_sorts_by_value_with_blanks_last(report, browser):
    browser.open(report, 1200)
    click = """(() => {
        const table = document.querySelector('#toy-leaderboard table');
        const heading = [...table.tHead.rows[0].cells].find(c => c.textContent == 'time (s)');
        heading.querySelector('button').click();
        return [...table.tBodies[0].rows].map(row => row.cells[heading.cellIndex].textContent);
    })()"""
    assert browser.value(click) == ["9", "10", "13.2", "100", "1,100", ""]
    assert browser.value(click) == ["1,100", "100", "13.2", "10", "9", ""]


@pytest.mark.parametrize(
    ("runs", "finding"),
    [
        ([{"status": "failed"}, {"status": "skipped", "method": "quick"}], "no method is first"),
        ([{"status": "skipped"}], "1 solve skipped"),
        ([{"status": "failed", "fault": "a typo"}], "1 instance failed"),
        ([{"status": "limit", "plan": None, "message": "it hung"}], "1 solve hung"),
        ([{"status": "infeasible", "plan": None}], "1 solve found infeasible"),
        ([{"status": "limit", "plan": None, "time_limit": None}], "1 solve met the limit"),
        ([{"lower_bound": 0, "price": 0, "seconds": 0}], "Every lower bound lies under"),
        ([{"lower_bound": 5, "draws": [4, 4]}], "<strong>Warning.</strong> A sampled bound is"),
    ],
)
def test_thin_studies_render(database, tmp_path, monkeypatch, runs, finding):
    monkeypatch.setattr(export, "pdf", lambda _: b"")
    html = render_report(database(*runs), tmp_path).read_text(encoding="utf-8")
    assert finding in html
    assert "could not be made:" not in html and 'role="alert"' not in html


def test_a_released_database_is_read_by_todays_rules(released, tmp_path, monkeypatch):
    # Its figures are drawn as any other database's are.
    monkeypatch.setattr(export, "pdf", lambda _: b"")
    monkeypatch.setattr(export, "png", lambda *_: b"")
    html = render_report(released, tmp_path).read_text(encoding="utf-8")
    assert "could not be made:" not in html
    assert "1 run with a refuted bound (wrongbound)" in html
    assert "1 run with a time over the limit (overrun)" in html
    board = pd.read_csv(tmp_path / "tables/location-leaderboard.csv")
    assert board["method"][board["proved optimal"] > 0].tolist() == ["ccg"]
    runs = pd.read_csv(tmp_path / "tables/location-runs.csv")
    assert runs["lower bound"].max() == pytest.approx(713_987.4)
    assert "times as fast" not in html


def test_an_empty_study_renders_and_clears_the_old_figures(report, tmp_path):
    folder = shutil.copytree(report.parent, tmp_path / "report")
    build_database([], tmp_path / "results.duckdb", "empty")
    assert "no instances" in render_report(tmp_path, folder).read_text(encoding="utf-8")
    assert not list(folder.glob("figures/*"))


def test_a_problems_broken_figure_is_named_and_the_rest_is_shown(database, tmp_path, monkeypatch):
    path = database({"status": "failed"})
    monkeypatch.setitem(vars(registry.problem("toy").figures), "exhibits", lambda _: 1 / 0)
    html = render_report(path, tmp_path).read_text(encoding="utf-8")
    assert "own figures could not be made: ZeroDivisionError" in html and "Every run" in html


def test_two_workers_write_the_same_page_as_one(database, tmp_path):
    path = database(*({"problem": name, "status": "failed"} for name in registry.built_in()))
    alone, shared = (render_report(path, tmp_path / str(n), workers=n).read_bytes() for n in (1, 2))
    assert alone == shared
    assert b"could not be made:" not in alone


def test_a_long_table_is_cut_on_the_page_and_whole_in_its_files(database, tmp_path, monkeypatch):
    sections = [("", "long", lambda *_: [Exhibit("long", "", "", pd.DataFrame({"n": range(301)}))])]
    monkeypatch.setattr(chapter, "_SECTIONS", sections)
    html = render_report(database({}), tmp_path).read_text(encoding="utf-8")
    assert "the first 300 of 301 rows" in html and ">299<" in html and ">300<" not in html
    assert len(pd.read_csv(tmp_path / "tables/toy-long.csv")) == 301
