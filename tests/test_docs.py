"""The manual's examples run, its links lead somewhere, and it lists every code.

A code block's language says how it is tested:

    sh, python  run in the page's order, in a folder with the files that the examples name
    console     each `$` line is run, and must print what follows it; `...` stands for any lines
    python script  saved as a file and run, as a program that starts workers must be
    python django  a model, which tests/hosts/test_django_model.py runs in a project of its own
    bash        an installation, which .ci/run takes from the README and runs
    text        a synopsis or a formula; an embedkit command in it must have the flags shown
"""

import ast
import csv
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import containers
from embedkit.cli import main
from embedkit.operations.losses import public_code
from tests.processes import WINDOWS, tree
from tests.samples import FIXTURES, opened
from tests.transform.presses import weak_press

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCES = [
    *Path(containers.__file__).parent.rglob("*.py"),
    *Path(embedkit.__file__).parent.glob("[fopt]*/**/*.py"),
    *Path(embedkit.__file__).parent.glob("codecs/**/*.py"),
]
BLOCK = re.compile(r"^```(.*?)\n(.*?)^```$", re.M | re.S)
RUN = ("sh", "console", "python", "python script")

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] in languages]


@pytest.fixture
def _desk(tmp_path, monkeypatch):
    """A working folder with the files that the examples name."""
    photos = [f"{folder}/photo.jpg" for folder in (".", "uploads", "masters")]
    uncoated = bytes(weak_press().edit({"desc": "Uncoated Offset"}))
    files = {
        "masters/logo.eps": "plain.eps",
        "masters/book.tif": "planar-16-bit-pages.tif",
        "masters/scan.tif": "fax.tif",
        "masters/notes.txt": b"Box 12",
        "brochure.pdf": "plain.pdf",
        "press.icc": bytes(embedkit.Profile.load("cmyk")),
        "share/icc/uncoated.icc": uncoated,
    }
    monkeypatch.chdir(tree(tmp_path, dict.fromkeys(photos, "photo.jpg") | files))
    shutil.copytree(FIXTURES, "fixtures")
    inks = np.uint8([(0, 0, 0, 255), (255, 255, 255, 255), (0, 200, 200, 0), (0, 0, 0, 0)])
    advert = np.tile(inks, (64, 16, 1))
    tifffile.imwrite("advert.tif", advert, photometric="separated", iccprofile=uncoated)
    scan, adobe = np.arange(300 * 400 * 3).reshape(300, 400, 3), embedkit.Profile.load("adobe-rgb")
    for folder in ("delivery", "scans"):
        os.mkdir(folder)
        write = partial(tifffile.imwrite, photometric="rgb", resolution=(400, 400))
        write(f"{folder}/0001.tif", scan.astype(np.uint16), iccprofile=bytes(adobe))
        write(f"{folder}/0002.tif", scan.astype(np.uint8))
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    for name in ("XDG_DATA_HOME", "XDG_DATA_DIRS"):
        monkeypatch.setenv(name, str(tmp_path / "share"))


@pytest.fixture
def _cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        monkeypatch.setenv("SCHEDULER", cluster.scheduler_address)
        yield


@pytest.fixture
def store(s3, _desk):
    """The tests' own S3 server, with the buckets that the examples name."""
    system = pytest.importorskip("fsspec").filesystem("s3", use_listings_cache=False)
    for bucket in ("archive", "web"):
        system.mkdirs(bucket, exist_ok=True)
    system.put("masters", "archive/", recursive=True)
    return system


def shell(script):
    if WINDOWS:
        pytest.skip("the examples are for a POSIX shell")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}  # for the order that a terminal shows
    return subprocess.run(["sh", "-ec", script], text=True, env=unbuffered, **pipes)


def replay(transcript):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", transcript, re.M):
        done = shell(command)
        pattern = re.escape(shown).replace(re.escape("...\n"), r"(?:.*\n)*")
        assert re.fullmatch(pattern, done.stdout), f"$ {command}\n{done.stdout}"
        assert done.returncode == 0 or "error" in shown


def readme_gave(names, request):
    assert names["result"].source_profile.description == "Display P3"
    assert opened(Path("web/photo.jpg").read_bytes()).size == (320, 200)


def uploads_gave(names, request):
    whole = names["for_the_web"](Path("photo.jpg").read_bytes())
    assert (whole.mime_type, whole.warnings) == ("image/jpeg", ())
    with pytest.raises(embedkit.DamagedFileError):
        names["for_the_web"](whole.data[: len(whole.data) // 2])
    with pytest.raises(embedkit.RefusedError, match="accepted"):
        names["for_the_web"](Path("masters/scan.tif").read_bytes())
    assert opened(names["avatar"](whole.data).data).size == (200, 200)
    assert [each.width for each in names["responsive_set"](whole.data).values()] == [320] * 3


def pipelines_gave(names, request):
    assert (names["pixels"].shape, names["info"].shown_size) == ((200, 320, 3), (320, 200))
    assert names["printed"] == "skipped masters/notes.txt not-an-image\n(4, 224, 224, 3)\n"


def archives_gave(names, request):
    def read_column(report, name):
        with open(report, encoding="utf-8-sig") as file:
            return {Path(row["file"]).name: row[name] for row in csv.DictReader(file) if row[name]}

    assert read_column("migration.csv", "result") == {f"000{n}.tif": "the same" for n in (1, 2)}
    for folder in ("jp2", "kb", "bodleian"):
        assert embedkit.extract(f"{folder}/0001.jp2") == embedkit.extract("scans/0001.tif")
    with tifffile.TiffFile("iiif/0001.tif") as pyramid:
        assert [page.shape[:2] for page in pyramid.pages] == [(300, 400), (150, 200)]
    assert list(read_column("proof.csv", "same_samples").values()) == ["yes"] * 4
    assert read_column("proof.csv", "result")["photo.jpg"] == "same samples, other colours"
    assert embedkit.extract("tagged/photo.jpg") == embedkit.Profile.load("srgb")
    assert read_column("audit-2.csv", "codes") == {"logo.eps": "pixels-not-decoded"}
    copies = ["book-1.jpg", "book-2.jpg", "logo.jpg", "photo.jpg", "scan.jpg"]
    assert sorted(os.listdir("access")) == copies
    assert request.getfixturevalue("store").find("web") == [f"web/{name}" for name in copies]
    assert (names["failed"], len(os.listdir("profiles"))) == ([], 4)


def prepress_gave(names, request):
    assert tifffile.imread("advert-print.tif")[0, 0].tolist() == [0, 0, 0, 255]
    assert embedkit.extract("brochure-print.pdf") == embedkit.extract("photo-print.tif")
    assert embedkit.Profile.load("repurpose.icc").model == "cmyk"
    proof, on_paper = map(embedkit.read, ("proof.png", "proof-on-paper.png"))
    assert on_paper.max() < proof.max()  # Paper is darker than the white of a screen.


def migrating_gave(names, request):
    assert names["inks"].shape == (200, 320, 4)


def python_gave(names, request):
    assert names["lab"] == pytest.approx([100, 0, 0], abs=0.01)


OUTCOMES = {
    "README": readme_gave,
    "uploads": uploads_gave,
    "pipelines": pipelines_gave,
    "archives": archives_gave,
    "prepress": prepress_gave,
    "migrating": migrating_gave,
    "python": python_gave,
}


@pytest.mark.usefixtures("_desk")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, *RUN)], ids=lambda page: page.name)
def test_the_examples_run_and_give_what_they_say(page, request):
    examples, names = blocks(page, *RUN), {"__name__": page.stem}
    if "--rasterize" in str(examples) and not shutil.which("gs"):
        pytest.skip("Ghostscript is not installed")
    if "Uncoated Offset" in str(examples) and sys.platform != "linux":
        pytest.skip("the profile is installed where Linux keeps them")
    for word, fixture in {"s3://": "store", "SCHEDULER": "_cluster"}.items():
        if word in str(examples):
            request.getfixturevalue(fixture)
    for language, code in examples:
        if language == "python":
            exec(code, names)
        elif language == "python script":
            Path("script.py").write_text(code)
            names["printed"] = subprocess.check_output([sys.executable, "script.py"], text=True)
        elif language == "console":
            replay(code)
        else:
            done = shell(code)
            assert done.returncode == 0, code + done.stdout
    if page.stem in OUTCOMES:
        OUTCOMES[page.stem](names, request)


@each_page
def test_no_code_block_goes_untested(page):
    text = page.read_text("utf-8")
    assert {language for language, _ in BLOCK.findall(text)} <= {
        *RUN,
        "python django",
        "bash",
        "text",
    }
    assert re.findall(r".*(?:```|~~~|<pre).*|\n\n {4}.*", BLOCK.sub("block", text)) == []
    assert all(code.startswith("$ ") for _, code in blocks(page, "console"))
    installs = "".join(code for _, code in blocks(page, "bash")).splitlines()
    assert installs == (run_by_ci() if page.name == "README.md" else [])


def run_by_ci():
    lines = (ROOT / "README.md").read_text("utf-8").splitlines()
    sought = re.findall(r"grep -m1 '(.*)' README.md", (ROOT / ".ci/run").read_text("utf-8"))
    return [next(line for line in lines if words in line) for words in sought]


@each_page
def test_a_synopsis_has_only_real_commands_and_flags(page, capsys):
    for _, code in blocks(page, "text"):
        for command, rest in re.findall(r"^embedkit +([a-z]+)(.*)", code, re.M):
            assert main([command, "--help"]) == 0
            flag = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")
            assert set(flag.findall(rest)) <= set(flag.findall(capsys.readouterr().out))


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"(?<!\")\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            words = [re.sub(r"[^\w -]", "", heading).lower() for heading in headings]
            assert anchor in [each.replace(" ", "-") for each in words]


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
    other_words = {"bmp-header", "jpeg-ls", "jpeg-xl", "white-is-zero"}
    warnings, findings = set(map(public_code, warnings)), set(map(public_code, findings))
    assert (findings | warnings) - documented - other_words == set()
    assert documented - strings == set()
