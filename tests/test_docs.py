"""The manual's examples run, its links lead somewhere, and it lists every code."""

import ast
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from tests.samples import FIXTURES, opened

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCES = [*ROOT.glob("containers/**/*.py"), *ROOT.glob("embedkit/[opt]*/**/*.py")]

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def _desk(tmp_path, monkeypatch, scheduler):
    """A folder with the files that the examples name."""
    for folder in ("fixtures", "uploads", "masters", "."):
        (tmp_path / folder).mkdir(exist_ok=True)
        shutil.copy(FIXTURES / "photo.jpg", tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("SCHEDULER", scheduler)


@pytest.mark.usefixtures("_desk")
@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md"])
def test_the_commands_succeed(page):
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert opened(Path("web/photo.jpg").read_bytes()).size == (320, 200)


def run_python(page):
    names = {}
    exec("".join(blocks(page, "python")), names)
    return names


@pytest.mark.usefixtures("_desk")
def test_the_python_examples_give_what_they_say():
    assert run_python("README.md")["result"].source_profile.description == "Display P3"
    assert run_python("docs/python.md")["lab"] == pytest.approx([100, 0, 0], abs=0.01)


@pytest.mark.usefixtures("_desk")
def test_the_python_recipes_work():
    names = run_python("docs/recipes.md")
    assert (names["failed"], names["inks"].shape) == ([], (200, 320, 4))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"(?<!\")\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_codes_page_and_the_source_have_the_same_codes():
    documented = set(re.findall(r"^\| `(.+?)`", (ROOT / "docs/codes.md").read_text("utf-8"), re.M))
    source = "".join(path.read_text("utf-8") for path in SOURCES)
    strings = {
        node.value
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    families = "|".join({code.split("-")[0] for code in documented} - {"gain"})
    findings = {text for text in strings if re.fullmatch(rf"({families})(-[a-z0-9]+)+", text)}
    warnings = set(re.findall(r'warn\(\s*"([a-z-]+)"', source))
    other_words = {"jpeg-ls", "jpeg-xl", "white-is-zero"}
    assert (findings | warnings) - documented - other_words == set()
    assert documented - strings == set()
