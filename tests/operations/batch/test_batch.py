"""Which files a batch takes, and where it puts them."""

import errno
import itertools
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

import embedkit
from embedkit import Profile, batch
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.plan import BatchPlan
from embedkit.operations.batch.table import find_operation
from tests.processes import FIXTURES, contents, symlink, tree, windows_lacks

JPEG, PNG, UNTAGGED, PSD = "photo.jpg", "display-p3.png", "plain-87a.gif", "adobe-rgb.psd"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(*arguments, **options):
    """Each file's reason, error code or status. Threads spare the start of processes."""
    with ThreadPoolExecutor(2) as threads:
        outcomes = list(batch(*arguments, executor=threads, **options))
    return {
        Path(each.source).as_posix(): each.error.code if each.error else each.reason or each.status
        for each in outcomes
    }


def test_a_tree_is_mirrored_and_a_bad_file_fails_alone(here):
    cut = (FIXTURES / JPEG).read_bytes()[:30]
    tree(here / "in", {"b.jpg": JPEG, "a.jpg": cut, "notes.txt": b"text", "deep/er/c.png": PNG})
    assert list(run(embedkit.embed, "in", "out", profile="adobe-rgb").items()) == [
        ("in/a.jpg", "damaged-file"),
        ("in/b.jpg", "done"),
        ("in/notes.txt", "not-an-image"),
        ("in/deep/er/c.png", "done"),
    ]
    assert contents(here / "out").keys() == {"b.jpg", "deep/er/c.png"}
    with Image.open("out/deep/er/c.png") as image:
        assert image.info["icc_profile"] == bytes(Profile.load("adobe-rgb"))


@pytest.mark.parametrize("operation", ["inspect", "check", "extract"])
def test_what_is_no_image_fails_if_named_and_is_skipped_in_a_folder(here, operation):
    tree(here, {"in/notes.txt": b"text"})
    statuses = [each.status for each in batch(operation, ["in/notes.txt", "in", "missing.jpg"])]
    assert statuses == ["failed", "skipped", "failed"]


def test_several_folders_keep_their_names(here):
    tree(here, {"one/a.jpg": JPEG, "two/a.jpg": JPEG})
    run("strip", ["one", "two/"], "out")
    assert contents(here / "out").keys() == {"one/a.jpg", "two/a.jpg"}


def test_outcomes_carry_the_operations_value_and_pickle(here):
    tree(here, {"a.jpg": JPEG})
    done, failed = pickle.loads(pickle.dumps(list(batch("extract", [Path("a.jpg"), "gone.jpg"]))))
    with Image.open("a.jpg") as image:
        assert bytes(done.value) == done.output.read_bytes() == image.info["icc_profile"]
    assert str(failed.error).startswith("gone.jpg: cannot be read")


@windows_lacks("pipes among files")
def test_links_to_folders_loops_and_pipes_are_passed_over(here):
    tree(here, {"in/a.jpg": JPEG})
    for name, target in {"up": "..", "loop": "loop", "gone": "nowhere", "b.jpg": "a.jpg"}.items():
        os.symlink(target, f"in/{name}")
    os.mkfifo("in/pipe")
    assert run("inspect", "in") == {
        "in/a.jpg": "done",
        "in/b.jpg": "done",
        "in/gone": "broken-link",
        "in/loop": "broken-link",
        "in/pipe": "not-an-image",
        "in/up": "folder-link",
    }


def test_a_file_whose_type_cannot_be_learnt_fails_alone(here, monkeypatch):
    def refuse():
        raise PermissionError(errno.EACCES, "Permission denied")

    tree(here, {"in/b.jpg": JPEG})
    listing = [SimpleNamespace(name="a.jpg", path="in/a.jpg", is_symlink=refuse), *os.scandir("in")]
    with monkeypatch.context() as patched:
        patched.setattr(os, "scandir", lambda _: nullcontext(listing))
        assert run("inspect", "in") == {"in/a.jpg": "file-access", "in/b.jpg": "done"}


@pytest.mark.parametrize("folder", ["./", "out/", "./out//deep/.", "out/../other/"])
def test_an_output_is_a_path_as_pathlib_spells_it(here, folder):
    tree(here, {"in/sub/a.jpg": JPEG, "out/deep/x": b""})
    (outcome,) = batch("strip", "in", folder)
    assert outcome.output == outcome.value.path == Path(folder, "sub/a.jpg")
    (outcome,) = batch("strip", "in", folder, skip_existing=True)
    assert outcome.output == Path(folder, "sub/a.jpg")


def test_in_place_edits_a_file_once_however_it_is_named(here):
    tree(here, {"in/a.jpg": JPEG})
    symlink("a.jpg", "in/b.jpg")
    os.link("in/a.jpg", "in/c.jpg")
    outcomes = run("strip", "in", in_place=True)
    assert outcomes == {"in/a.jpg": "done", "in/b.jpg": "duplicate", "in/c.jpg": "done"}
    assert [embedkit.extract(path) for path in Path("in").iterdir()] == [None] * 3


def test_a_conversion_in_place_is_not_repeated_by_a_second_worker(here):
    tree(here, {"a.jpg": JPEG})
    job = Job.prepare(find_operation("convert"), {"from_": "adobe-rgb", "in_place": True})
    [task] = BatchPlan(job, "a.jpg", None, False, ())
    assert job.run(task).status == "done"
    once = contents(here)
    assert job.run(task).error.code == "refused"
    assert contents(here) == once


def test_an_output_folder_inside_the_input_is_not_read(here):
    tree(here, {"in/a.jpg": JPEG})
    for _ in range(2):
        assert run("strip", "in", "in/out") == {"in/a.jpg": "done"}
    assert contents(here).keys() == {"in/a.jpg", "in/out/a.jpg"}


def test_extract_can_be_repeated_beside_its_own_outputs(here):
    tree(here, {"in/a.jpg": JPEG})
    run("extract", "in")
    assert run("extract", "in") == {"in/a.icc": "not-an-image", "in/a.jpg": "done"}


@pytest.mark.parametrize("skip_existing", [False, True])
@pytest.mark.parametrize(
    ("operation", "files", "options"),
    [
        ("strip", {"x/a.jpg": JPEG, "y/a.jpg": JPEG}, {}),
        ("extract", {"a.jpg": JPEG, "a.png": PNG}, {}),
        ("convert", {"a.jpg": JPEG, "a.png": PNG}, {"format": "png"}),
        ("convert", {"a.png": PNG, "a.psd": PSD}, {}),
    ],
)
def test_two_inputs_never_share_an_output(here, operation, files, options, skip_existing):
    tree(here, files)
    outcomes = run(operation, list(files), "out/", skip_existing=skip_existing, **options)
    assert list(outcomes.values()) == ["done", "refused"]
    assert len(os.listdir("out")) == 1


def test_a_file_with_nothing_to_extract_claims_no_output(here):
    tree(here / "in", {"a.gif": UNTAGGED, "a.jpg": JPEG, "a.tif": UNTAGGED, "a.aae": b"sidecar"})
    assert "refused" not in run("extract", "in", "out").values()
    assert contents(here / "out") == {"a.icc": bytes(embedkit.extract("in/a.jpg"))}


@pytest.mark.parametrize(
    ("operation", "files", "sources", "dest", "options"),
    [
        ("strip", {"x/a.jpg": JPEG, "y/a.jpg": JPEG}, lambda: ["x/a.jpg", "y/a.jpg"], "y/", {}),
        ("strip", {"x/a.jpg": JPEG, "a.jpg": JPEG}, lambda: iter(["x/a.jpg", "a.jpg"]), ".", {}),
        ("strip", {"in/a.jpg": JPEG}, lambda: "in", "in", {}),
        ("convert", {"in/a.jpg": JPEG, "in/a.png": PNG}, lambda: "in", "in", {"format": "png"}),
        ("convert", {"in/a.png": PNG, "in/a.psd": PSD}, lambda: "in", "in", {}),
        ("extract", {"in/a.jpg": JPEG, "in/a.icc": JPEG}, lambda: "in", None, {}),
        ("embed", {"a.jpg": JPEG, "b.png": PNG}, lambda: "a.jpg", "b.png", {"profile": "b.png"}),
    ],
)
def test_no_output_replaces_any_input(here, operation, files, sources, dest, options):
    before = contents(tree(here, files))
    assert set(run(operation, sources(), dest, **options).values()) == {"refused"}
    assert contents(here) == before


def test_no_output_replaces_an_input_that_is_reached_by_a_link(here):
    before = contents(tree(here, {"in/a.jpg": JPEG, "out/a.jpg": PNG}))
    symlink("../out/a.jpg", "in/z.png")
    assert run("strip", "in", "out")["in/a.jpg"] == "refused"
    assert Path("out/a.jpg").read_bytes() == before["out/a.jpg"]


@pytest.mark.parametrize(
    ("options", "names"), [({}, {"a.png", "b.jpg"}), ({"format": "jpeg"}, {"a.jpg", "b.jpg"})]
)
def test_resuming_knows_the_names_that_convert_chooses(here, options, names):
    tree(here / "in", {"a.psd": PSD, "b.jpg": JPEG})
    run("convert", "in", "out", **options)
    assert contents(here / "out").keys() == names
    os.remove("out/b.jpg")
    resumed = run("convert", "in", "out", skip_existing=True, **options)
    assert resumed == {"in/a.psd": "output-exists", "in/b.jpg": "done"}


@pytest.mark.parametrize("operation", ["extract", "strip", "convert"])
def test_a_dry_run_writes_nothing(here, operation):
    tree(here, {"in/a.jpg": JPEG})
    assert run(operation, "in", "out", dry_run=True) == {"in/a.jpg": "done"}
    assert os.listdir() == ["in"]


@pytest.mark.parametrize(
    ("operation", "dest", "options", "error"),
    [
        ("embed", "out/", {"profile": "srbg"}, embedkit.ProfileError),
        ("convert", "out/", {"quality": 0}, ValueError),
        ("convert", "out/", {"format": "heic"}, ValueError),
        ("strip", "out.jpg", {}, ValueError),
        ("strip", None, {}, ValueError),
        ("strip", "out/", {"in_place": True}, ValueError),
        ("strip", "out/", {"jobs": 0}, ValueError),
        ("strip", "out/", {"colour": "red"}, TypeError),
        ("inspect", "out/", {}, ValueError),
        ("paint", None, {}, ValueError),
    ],
)
def test_a_bad_request_is_raised_before_the_first_file(operation, dest, options, error):
    with pytest.raises(error):
        batch(operation, ["a.jpg", "b.jpg"], dest, **options)


def test_a_target_with_no_transform_is_raised_before_the_first_file():
    with pytest.raises(embedkit.ProfileError):
        batch("convert", ["a.jpg"], "out/", to=Profile.load("srgb").edit({"rTRC": None}))


def test_a_profile_is_read_once(here):
    tree(here, {"in/a.jpg": JPEG, "in/b.jpg": JPEG, "p.icc": bytes(Profile.load("srgb"))})
    outcomes = batch("embed", "in", "out", profile="p.icc")
    os.remove("p.icc")
    assert [each.status for each in outcomes] == ["done", "done"]


def test_limits_reach_the_workers():
    assert set(run("inspect", FIXTURES / JPEG, max_profile_bytes=9).values()) == {"limit"}


def test_an_endless_source_is_read_only_a_bounded_way_ahead():
    taken = itertools.count()
    endless = (FIXTURES / JPEG for _ in taken)
    with ThreadPoolExecutor(2) as threads:
        outcomes = batch("inspect", endless, executor=threads, jobs=2)
        assert next(taken) == 0
        assert [each.status for each in itertools.islice(outcomes, 10)] == ["done"] * 10
        outcomes.close()
    assert next(taken) < 200


def test_a_fault_of_our_own_fails_one_file(here, monkeypatch):
    from embedkit.containers import jpeg

    tree(here / "in", {"a.jpg": JPEG, "b.png": PNG})
    monkeypatch.setattr(jpeg, "survey", lambda _: 1 / 0)
    assert run("inspect", "in") == {"in/a.jpg": "internal-error", "in/b.png": "done"}


@pytest.mark.parametrize("operation", ["strip", "convert"])
def test_a_document_in_a_folder_is_skipped_as_a_document(here, operation):
    tree(here, {"in/a.jpg": JPEG, "in/b.pdf": "plain.pdf"})
    assert run(operation, "in", "out") == {"in/a.jpg": "done", "in/b.pdf": "document"}


def test_an_outcome_holds_a_plain_string_and_a_path(here):
    tree(here, {"in/a.jpg": JPEG})
    [outcome] = batch("strip", "in", "out")
    assert type(outcome.source) is str
    assert outcome.output == outcome.value.path == Path("out/a.jpg")
