"""What each command does, prints and returns."""

import hashlib
import inspect
import io
import os
import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

import embedkit
from embedkit import Profile
from embedkit.cli.commands import embedkit as group
from embedkit.limits import LIMITS
from embedkit.profile import Header, tags
from tests.processes import FIXTURES, contents, tree

MANUAL = FIXTURES.parent / "docs/cli.md"


def icc(path):
    with Image.open(path) as image:
        return image.info.get("icc_profile")


def with_damaged_profile():
    return (FIXTURES / "photo.jpg").read_bytes().replace(b"acsp", b"xxxx")


@pytest.mark.parametrize("more", ["", "-o photo.icc", "-o .", "--index 0"])
def test_extract_saves_the_profile_and_says_nothing(cli, more):
    assert cli(f"extract photo.jpg {more}") == (0, "", "")
    assert Path("photo.icc").read_bytes() == icc("photo.jpg")


@pytest.mark.parametrize(
    ("paths", "status"),
    [("plain.gif", 3), ("photo.jpg plain.gif", 3), (".", 0), ("bare", 3), ("plain.gif gone", 1)],
)
def test_extract_returns_3_if_a_named_image_or_a_whole_folder_has_no_profile(
    cli, here, paths, status
):
    tree(here, {"bare/a.gif": "plain-87a.gif"})
    assert cli(f"extract {paths}").status == status
    assert not Path("plain.icc").exists()


def test_embed_takes_the_profile_of_an_image_and_strip_removes_it(cli):
    assert cli("strip photo.jpg -o bare.jpg").status == 0
    assert icc("bare.jpg") is None
    assert cli("embed bare.jpg --profile photo.jpg --in-place").status == 0
    assert icc("bare.jpg") == icc("photo.jpg")


def test_convert_passes_its_flags_on(cli):
    flags = "--from 9-16-0-1 --to adobe-rgb --intent perceptual --no-bpc --depth 16 --format png"
    [record] = cli(f"convert photo.jpg -o out/ {flags} --json").records
    keywords = {"intent": "perceptual", "no_bpc": True, "depth": 16, "format": "png"}
    expected = embedkit.convert("photo.jpg", from_="9-16-0-1", to="adobe-rgb", **keywords)
    assert Path("out/photo.png").read_bytes() == expected.data
    assert (record["source_cicp"], record["source_origin"]) == ("9-16-0-1", "from")


@pytest.mark.parametrize("name", ["info", "check", "extract", "embed", "strip", "convert"])
def test_every_keyword_of_an_operation_has_a_flag(name):
    operation = getattr(embedkit, "inspect" if name == "info" else name)
    keywords = inspect.signature(operation).parameters.keys() - {"source", "dest", "limits"}
    assert keywords | LIMITS.keys() <= {each.name for each in group.commands[name].params}


@pytest.mark.parametrize("name", group.commands)
def test_help_has_examples_that_parse(cli, name):
    examples = cli(f"{name} --help").out.partition("Examples:\n")[2].splitlines()
    assert examples
    for example in examples:
        program, command, *arguments = shlex.split(example.partition(">")[0], comments=True)
        assert (program, command) == ("embedkit", name)
        group.commands[name].make_context(name, arguments)


def test_the_manual_has_every_flag():
    flags = {flag for each in group.commands.values() for p in each.params for flag in p.opts}
    documented = set(re.findall(r"-[-\w]+", MANUAL.read_text("utf-8")))
    assert {flag for flag in flags if flag.startswith("-")} <= documented


def test_the_manual_has_every_json_key(cli, here):
    def keys(value):
        if isinstance(value, list):
            return set().union(*map(keys, value))
        if not isinstance(value, dict):
            return set()
        open_ended = ("signals", "details", "value")
        return set(value) | keys([part for key, part in value.items() if key not in open_ended])

    tree(here, {"bad.jpg": with_damaged_profile()})
    commands = ["info . --tags", "info . --summary", "check .", "strip . -o out/", "profiles srgb"]
    used = keys([cli(f"{command} --json").records for command in commands])
    assert used <= set(re.findall(r"`(\w+)`", MANUAL.read_text("utf-8")))


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("", "Commands:"),
        ("strip photo.jpg", "--in-place"),
        ("strip photo.jpg -o x.jpg --in-place", "--in-place"),
        ("strip photo.jpg plain.gif -o x.jpg", "folder"),
        ("strip photo.jpg plain.gif -o -", "folder"),
        ("strip photo.jpg -o - --json", "--json"),
        ("strip photo.jpg --in-place --skip-existing", "--skip-existing"),
        ("strip photo.jpg -o x.jpg --index -1", "--index"),
        ("embed - --profile - -o x.jpg", "only once"),
        ("embed . --profile srbg -o out/", "did you mean 'srgb'"),
        ("convert . -o out/ --to dispaly-p3", "did you mean 'display-p3'"),
        ("convert . -o out/ --quality 101", "quality"),
        ("convert . -o out/ --depth 12", "depth"),
        ("convert . -o out/ --background nocolour", "nocolour"),
        ("convert . -o out/ --format bmp", "--format"),
        ("profiles srbg -o x.icc", "did you mean 'srgb'"),
        ("profiles -o x.icc", "name"),
    ],
)
def test_a_usage_error_returns_2_and_touches_nothing(cli, here, command, said):
    before = contents(here)
    status, out, err = cli(command)
    assert (status, out) == (2, "")
    assert said in err
    assert err.count("error:") <= 1
    assert contents(here) == before


def test_a_profile_that_suits_no_image_is_one_error(cli):
    Path("link.icc").write_bytes(bytes(Profile.load("lab").edit(device_class="link")))
    ran = cli("embed . --profile link.icc -o out/ --json")
    assert ran.status == 1
    assert [record["error"]["code"] for record in ran.records] == ["refused"]


def test_a_batch_prints_a_json_line_for_each_file_and_a_closing_summary(cli, here):
    tree(here, {"notes.txt": b"text", "cmyk.jpg": "cmyk.jpg"})
    ran = cli("embed . --profile srgb -o out/ --json")
    assert ran.status == 1
    assert [(Path(r["file"]).name, r["status"], r.get("action")) for r in ran.records] == [
        ("cmyk.jpg", "failed", None),
        ("notes.txt", "skipped", None),
        ("photo.jpg", "done", "replaced"),
        ("plain.gif", "done", "embedded"),
    ]
    assert ran.err.endswith("4 files: 1 embedded, 1 replaced, 1 failed, 1 skipped (not an image)\n")


def test_a_warning_has_its_code_and_strict_makes_it_an_error(cli, here):
    tree(here, {"cmyk.jpg": "cmyk.jpg"})
    assert cli("convert cmyk.jpg -o out.jpg --strict").status == 1
    assert not Path("out.jpg").exists()
    ran = cli("convert cmyk.jpg -o out.jpg --json")
    assert [each["code"] for each in ran.records[0]["warnings"]] == ["assumed-cmyk"]
    assert re.fullmatch(r"warning: cmyk.jpg: .* \[assumed-cmyk\]\n", ran.err)
    assert cli("convert cmyk.jpg -o out.jpg --quiet") == (0, "", "")


def test_a_dry_run_says_what_it_would_do(cli):
    assert cli("strip photo.jpg -o x.jpg -n").out == "photo.jpg -> x.jpg: would strip Display P3\n"
    assert not Path("x.jpg").exists()


def test_a_limit_names_its_flag_and_the_flag_lifts_it(cli):
    ran = cli("info photo.jpg --max-profile-bytes 100")
    assert ran.status == 1
    assert "--max-profile-bytes" in ran.err
    assert cli("info photo.jpg --max-profile-bytes 10000").status == 0


def test_info_agrees_with_pillow(cli):
    [record] = cli("info photo.jpg --json").records
    [entry] = record["images"]
    with Image.open("photo.jpg") as image:
        assert (entry["width"], entry["height"]) == image.size
        assert f"JPEG, {image.width} x {image.height}, 8-bit RGB" in cli("info photo.jpg").out
    assert record["profile"]["sha256"] == hashlib.sha256(icc("photo.jpg")).hexdigest()


def test_info_lists_tags_in_words_and_as_json(cli):
    assert re.search(
        r"desc  profileDescriptionTag.*\n +Display P3", cli("info photo.jpg --tags").out
    )
    tags = cli("info photo.jpg --tags --json").records[0]["profile"]["tags"]
    assert len(tags) == int.from_bytes(icc("photo.jpg")[128:132])


def test_info_and_check_can_print_every_fixture(cli):
    for command in ("info --tags", "info --tags --json", "check"):
        ran = cli(command, str(FIXTURES))
        assert "error:" not in ran.err
        assert "stereo.mpo" in ran.out


def test_the_summary_tallies_profiles_and_names_the_files_without_a_sound_one(cli, here):
    tree(here, {"copy.jpg": "photo.jpg", "bad.jpg": with_damaged_profile(), "notes.txt": b"text"})
    embedkit.embed("photo.jpg", "sgray", "wrong.jpg", force=True)
    [record] = cli("info . --summary --json").records
    uses = [(use["profile"]["model"], use["files"]) for use in record["profiles"]]
    assert uses == [("rgb", 2), ("gray", 1)]
    assert [Path(each["file"]).name for each in record["untagged"]] == ["plain.gif"]
    assert [Path(each["file"]).name for each in record["broken"]] == ["bad.jpg", "wrong.jpg"]
    words = cli("info . --summary").out
    assert "2  Display P3" in words
    assert f"1 file with no profile\n  .{os.sep}plain.gif\n" in words


def test_check_fails_on_an_error_and_names_its_code(cli, here):
    tree(here, {"bad.jpg": with_damaged_profile()})
    assert cli("check photo.jpg") == (0, "photo.jpg: ok\n", "")
    ran = cli("check photo.jpg bad.jpg --quiet")
    assert ran.status == 1
    assert ran.out.startswith("bad.jpg: 1 error\n")
    assert "profile-damaged" in ran.out


def test_profiles_lists_and_saves_the_built_ins(cli):
    assert "display-p3" in cli("profiles").out.split()
    assert cli("profiles display-p3 -o saved/").status == 0
    assert Path("saved/display-p3.icc").read_bytes() == bytes(Profile.load("display-p3"))


@pytest.mark.parametrize("command", ["info", "check"])
def test_a_built_in_is_read_by_name_unless_a_file_has_it(cli, command):
    assert [record["status"] for record in cli(f"{command} srgb lab --json").records] == [
        "done"
    ] * 2
    Path("srgb").write_text("notes")
    assert cli(f"{command} srgb --json").records[0]["error"]["code"] == "not-an-image"


@pytest.mark.parametrize("option", ["--to", "--via", "--from"])
def test_a_device_link_is_applied_as_it_is(cli, option):
    negative = (tags.Curve.from_samples([1, 0]),) * 3
    link = Profile.build(Header("link", "RGB ", "RGB "), {"A2B0": tags.LutAToB(3, 3, negative)})
    Path("link.icc").write_bytes(bytes(link))
    Image.new("RGB", (2, 2), (10, 100, 200)).save("in.png")
    assert cli(f"convert in.png -o out.png {option} link.icc").status == 0
    with Image.open("out.png") as image:
        assert image.getpixel((0, 0)) == (245, 155, 55)


def test_plot_draws_and_reports_the_share_that_clips(cli):
    pytest.importorskip("matplotlib")
    profile, image = cli("plot adobe-rgb photo.jpg -o plot.svg --json").records
    assert "<svg" in Path("plot.svg").read_text("utf-8")
    assert profile["clipped"] is None
    assert 0 < image["clipped"] < 1


def test_version_names_the_engine(cli, monkeypatch):
    monkeypatch.setenv("EMBEDKIT_ENGINE", "numpy")
    assert cli("--version").out == f"embedkit {embedkit.__version__}, engine: NumPy\n"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("-q 85", "--quality 85"),
        ("-q85", "--quality 85"),
        ("-quality 85", "--quality"),
        ("--resize 800x600", "--fit"),
        ("-resize 800", "--fit"),
        ("--width=800", "--fit"),
        ("-auto-orient", "--upright"),
        ("--profile srgb", "--to"),
        ("-r", "leave it out"),
    ],
)
def test_the_flag_of_another_program_leads_to_ours_before_any_file_is_touched(cli, typed, meant):
    ran = cli(f"convert photo.jpg -o out/ {typed}")
    assert (ran.status, meant in ran.err, Path("out").exists()) == (2, True, False)


def test_a_file_named_by_a_number_may_follow_quiet(cli, here):
    tree(here, {"85": "photo.jpg"})
    assert cli("convert -q 85 -o out.jpg").status == 0


def test_the_summary_tallies_profile_files_apart_from_images(cli, here):
    srgb, p3 = (bytes(embedkit.Profile.load(name)) for name in ("srgb", "display-p3"))
    tree(here, {"icc/a.icc": srgb, "icc/b.icc": p3, "icc/c.icc": p3})
    title, first, _ = cli("info icc --summary").out.splitlines()
    assert (title, first[:15]) == ("2 profiles in 3 profile files", "  2  Display P3")
    assert "1 profile in 2 images" in cli("info . --summary").out


@pytest.mark.parametrize("option", ["--via", "--source-pcc", "--target-pcc", "--to"])
@pytest.mark.parametrize("command", ["convert photo.jpg", "export rec2020 --as cube --grid 3"])
def test_any_profile_may_come_from_standard_input(cli, monkeypatch, command, option):
    piped = io.BytesIO(bytes(embedkit.Profile.load("adobe-rgb")))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped))
    assert cli(f"{command} {option} - -o piped").status == 0
    cli(f"{command} {option} adobe-rgb -o named")
    assert Path("piped").read_bytes() == Path("named").read_bytes()
    assert "only once" in cli(f"{command} {option} - --from - -o twice").err


def test_a_profile_without_a_connection_space_is_not_said_to_have_one(cli, here):
    data = bytes(embedkit.Profile.load("srgb"))
    tree(here, {"none.icc": data[:20] + bytes(4) + data[24:]})
    assert "Connects to" in cli("info srgb").out
    assert "Connects to" not in cli("info none.icc").out
