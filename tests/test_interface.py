"""The interface that the manual shows. Taking from these tables needs a changelog entry."""

import inspect
import json
import pickle
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import embedkit
from embedkit import containers
from embedkit.cli import main
from embedkit.profile import tags

ROOT = Path(__file__).parent.parent
PHOTO = ROOT / "fixtures/photo.jpg"
PLAIN = ROOT / "fixtures/plain-87a.gif"


def rows(table):
    """The rows of a table, in which an indented line goes on from the one above."""
    return re.sub(r"\n +", " ", table).strip().splitlines()


def words(table):
    """Rows of the form `key: word word`."""
    return {key: rest.split() for key, rest in (row.split(": ") for row in rows(table))}


EXPORTS = words("""
embedkit: Comparison compare
    Cicp DamagedFileError EmbedkitError FileAccessError Finding ImageInfo LimitError
    NotAnImageError Notice OutOfMemoryError Outcome Profile ProfileError RefusedError Result
    Transform UnsupportedError batch check convert embed export extract image_to_srgb inspect
    named_color out_of_gamut plot strip to_srgb
embedkit.profile.tags: Curve RawTag Table decode
""")

SIGNATURES = rows("""
inspect(source, **limits)
check(source, *, pixels=False, ink_limit=None, against=None, require_profile=(), exact=False,
    require_depth=None, require_ppi=None, strict=False, **limits)
compare(a, b, *, max_delta_e=None, **limits)
extract(source, *, index=None, **limits)
embed(source, profile, dest=None, *, index=None, if_missing=False, force=False, jpx=False,
    replace=None,
    strict=False, in_place=False, preserve_times=False, dry_run=False, overwrite=False, **limits)
strip(source, dest=None, *, index=None, strict=False, in_place=False, preserve_times=False,
    dry_run=False, overwrite=False, **limits)
convert(source, dest=None, *, to="srgb", from_=None, assume=None, via=(), source_pcc=None,
    target_pcc=None, intent="relative", no_bpc=False, index=None, format=None, quality=None,
    gamut="clip", paper=False, no_keep_black=False,
    keep_black=None, ink_limit=None, depth=None, fit=None, upright=False,
    compression=None, split=False,
    background="white", rasterize=None, strip_metadata=False, keep=(), no_tag=False, jpx=False,
    strict=False, in_place=False, preserve_times=False, dry_run=False, overwrite=False, **limits)
to_srgb(source, dest=None, **options)
batch(operation, sources, dest=None, *, executor=None, jobs=None, skip_existing=False, report=None,
    overwrite=False, **options)
image_to_srgb(image, *, from_=None, assume=None, intent="relative", no_bpc=False, strict=False,
    upright=False)
named_color(profile, name, target="lab")
out_of_gamut(array, source, target)
Cicp(primaries, transfer)
Profile(data)
Profile.load(source)
Profile.build(header, tags)
Profile.rgb(primaries, white, curve, *, description="RGB", copyright=None)
Profile.gray(curve, white=None, *, description="Gray", copyright=None)
Profile.edit(self, tags=None, **header)
Transform(source, target, *, intent="relative", bpc=True, source_pcc=None, target_pcc=None, via=(),
    gray=False, keep_black=False, ink_limit=None)
Transform.chain(profiles, *, intent="relative", bpc=True, source_pcc=None, target_pcc=None,
    gray=False, keep_black=False, ink_limit=None)
Transform.apply(self, array, *, dtype=None, out=None, threads=None)
profile.tags.decode(data)
profile.tags.Curve.from_gamma(gamma)
""")

ATTRIBUTES = words("""
info: format images primary profile orientation shown_size hdr animated
image: index width height model depth alpha frames role resolution profile damage signals details
resolution: x y absolute
result: action format path data mime_type extension width height source_profile source_cicp
    source_origin pages warnings
notice: code message
finding: code severity clause message index
outcome: source status value output error reason
comparison: other same difference same_samples mean_delta_e max_delta_e gamut_volumes files passed
profile: header tags version device_class model channels pcs description cicp
XYZ tag: value
table: data dtype scale
transform: is_identity
error: code file
""")

# A member's name is its value in capitals, with _ for -.
ENUMS = words("""
model: gray rgb cmyk lab
device class: input display output link
role: page preview gain-map auxiliary
severity: error warning
""")

ERRORS = {
    "EmbedkitError": "error",
    "NotAnImageError": "not-an-image",
    "DamagedFileError": "damaged-file",
    "ProfileError": "bad-profile",
    "UnsupportedError": "unsupported",
    "RefusedError": "refused",
    "LimitError": "limit",
    "FileAccessError": "file-access",
    "OutOfMemoryError": "out-of-memory",
}

CODES = words("""
warnings: cube-shaper postscript-tag-ignored
    profile-damaged profile-mismatch profile-unusable profile-overruled assumed-cmyk
    assumed-code-points assumed-layout signal-cleared preview-skipped untagged format-changed
    extension-mismatch encoding-changed depth-reduced alpha-flattened channels-dropped
    images-dropped gain-map-dropped timing-dropped layers-flattened layers-dropped metadata-dropped
    metadata-damaged damaged-pixels signed-samples matching-disabled mixed-colour-spaces
    several-profiles private-data-kept
findings on profiles: profile-not-icc profile-truncated profile-size profile-trailing-bytes
    profile-padding profile-id header-version header-class header-color-space
    header-color-space-unregistered header-pcs header-date header-platform header-flags
    header-attributes header-attributes-version header-intent header-intent-high-bits
    header-illuminant header-reserved tag-table-truncated tag-duplicate tag-out-of-bounds
    tag-misaligned tag-overlap tag-overlap-v2 tag-gap tag-missing tag-missing-apple-copyright
    tag-type tag-type-version tag-version tag-obsolete tag-reserved tag-damaged tag-channels
    tag-count tag-code text-not-ascii text-unterminated text-description-short gray-with-lut
    matrix-pcs matrix-singular curve-flat xyz-negative white-point white-point-display lut-matrix
    lut-table-length lut-8-bit-xyz lut-stages float-not-finite chrm-type chrm-values chrm-misprint
    cicp-class cicp-color-space cicp-primaries cicp-matrix cicp-range cicp-reserved ics-class
    ics-version ics-flags ics-attributes ics-color-space ics-spectral ics-tag-missing
    ics-absolute-only ics-transform ics-pcc-matrix
findings on images: profile-damaged profile-not-embeddable profile-mismatch jpeg-chunk-numbers
    jpeg-chunk-count jpeg-chunk-repeated jpeg-chunk-order jpeg-chunk-padding jpeg-mpf-offset
    jpeg-mpf-dangling tiff-profile-type tiff-profile-byte tiff-profile-alignment tiff-profile-count
    tiff-profile-outside tiff-profile-repeated tiff-profile-in-resources tiff-profile-conflict
    tiff-unsorted tiff-ifd-loop tiff-ifd-missing png-cut-short png-chunk-crc png-chunk-order
    png-chunk-repeated png-chrm-invalid png-gama-invalid png-iccp-name png-iccp-method
    png-iccp-with-srgb png-profile-in-text png-srgb-invalid png-cicp-invalid gif-version
    gif-profile-repeated gif-profile-late gif-cut-short webp-icc-flag webp-chunk-order
    webp-profile-repeated webp-cut-short webp-padding jp2-colr-missing jp2-colr-method
    jp2-colr-space jp2-restricted-space jp2-restricted-class jp2-restricted-lut jp2-restricted-tags
    jp2-restricted-pcs jp2-signed-enumerated jp2-signed-profile heif-colr-repeated
    heif-restricted-profile heif-property-missing pict-missing-end pict-missing-begin
    pict-end-has-data pict-comment-size pict-unknown-selector pict-comment-220 pict-profile-last
    pict-damaged eps-wrong-count eps-missing-end eps-bad-arguments eps-wrong-type eps-line-prefix
    eps-duplicate-id eps-unknown-id eps-unclosed-use eps-unclosed-document eps-dos-header
    eps-preview-damaged psd-duplicate-profile psd-untagged-flag psd-resources-damaged
errors of a batch: worker-died internal-error
reasons to skip: not-an-image document output-exists duplicate folder-link broken-link
actions: embedded replaced stripped converted tagged copied
""")

NAMES = words("""
built-ins: srgb sgray display-p3 adobe-rgb prophoto rec2020 linear-srgb rec2100-pq rec2100-hlg cmyk
    lab xyz rec709
limits: max_profile_bytes max_tags max_clut_entries max_images max_nesting max_pixels
intents: perceptual relative saturation absolute
""")

# A flag that takes a value ends in =.
LIMITS = " ".join(f"--{name.replace('_', '-')}=" for name in NAMES["limits"])
READING = f"--json -q,--quiet -j,--jobs= --scheduler= --files-from= --report= {LIMITS}"
WRITING = "-o,--output= --index= --preserve-times -n,--dry-run --skip-existing -v,--verbose"
FLAGS = words(f"""
embedkit: --version
embedkit info: {READING} --tags --summary
embedkit check: {READING} --pixels --ink-limit= --against= --require-profile= --exact
    --require-depth= --require-ppi= --strict
embedkit compare: --json -q,--quiet -j,--jobs= --scheduler= --files-from= --report= {LIMITS}
    --max-delta-e=
embedkit extract: {READING} {WRITING}
embedkit embed: {READING} {WRITING} --in-place --strict -p,--profile= --if-missing --force --jpx
    --replace=
embedkit strip: {READING} {WRITING} --in-place --strict
embedkit convert: {READING} {WRITING} --in-place --strict --to= --from= --assume= --via= --intent=
    --keep-black --no-keep-black --gamut= --paper --ink-limit=
    --no-bpc --source-pcc= --target-pcc= --format= --quality= --depth= --background= --rasterize=
    --compression= --split
    --cover= --sizes= --max-bytes= --progressive --flatten --tile= --pyramid --jp2= --threads=
    --fit= --upright --strip-metadata --keep= --no-tag --jpx
embedkit export: -o,--output= --as= --grid= --strict --json --to= --from= --assume= --via= --intent=
    --no-bpc --source-pcc= --target-pcc= --keep-black --ink-limit= {LIMITS}
embedkit profiles: -o,--output= --installed --json
embedkit plot: -o,--output= --against= --json {LIMITS}
""")

STATUSES = {
    "info photo.jpg": 0,
    "extract photo.jpg": 0,
    "info cut.jpg": 1,
    "check cut.icc": 1,
    "embed photo.jpg --profile cut.icc -o out.jpg": 1,
    "info photo.jpg --no-such-flag": 2,
    "embed photo.jpg --profile no-such-profile -o out.jpg": 2,
    "extract plain.gif": 3,
    "compare photo.jpg plain.gif": 4,
}

# `a.b` is the key `b` of the object under `a`, or of the first in the list there.
FILE = "file status reason error warnings"
PROFILE = "description class model channels pcs version cicp size sha256"
RESULT = f"{FILE} output action format source_profile source_cicp source_origin"
RESULT += " mime_type extension width height"


def within(path, keys):
    return " ".join(f"{path}.{key}" for key in keys.split())


JSON_KEYS = words(f"""
info photo.jpg --tags: {FILE} format primary {within("profile", PROFILE)}
    orientation shown_size hdr animated
    {within("profile.tags", "signature name type offset size text value error")}
    {within("images", "index role width height model depth alpha frames resolution")}
    {within("images", "damage signals details")} {within("images.profile", PROFILE)}
info photo.jpg: {within("images.resolution", "x y absolute")}
info cmyk: profile.ink_limit
info cut.jpg: {FILE} error.code error.message
info . --summary: images profile_files skipped profiles.files profiles.example
    {within("profiles.profile", PROFILE)} untagged.file untagged.signals broken.file broken.message
    failed.file failed.error
check cut.icc: {FILE} {within("findings", "code severity clause message index")}
check photo.jpg --ink-limit 300: pixel_sha256 inks
compare photo.jpg photo.jpg: {FILE} other same difference same_samples mean_delta_e max_delta_e
    gamut_volumes passed
convert photo.jpg -o out.png --split: outputs
extract photo.jpg: {FILE} output {within("profile", PROFILE)}
embed photo.jpg --profile srgb -o out.jpg: {RESULT}
strip photo.jpg -o out.jpg: {RESULT} {within("source_profile", PROFILE)}
convert photo.jpg -o out.png --format jpeg: {RESULT} warnings.code warnings.message
export photo.jpg -o out.icc: {RESULT}
profiles: name output {within("profile", PROFILE)}
plot photo.jpg -o out.png: {FILE} output name clipped
""")


def parameters(row):
    """Those that a row of signatures lists."""
    return inspect.signature(eval(f"lambda {row[row.index('(') + 1 : -1]}: None")).parameters


def name_of(row):
    return row.partition("(")[0]


def assert_compatible(function, row):
    shown, present = parameters(row), inspect.signature(function).parameters

    def described(listed):
        named = (p for p in listed.values() if p.name in shown and p.kind != p.VAR_KEYWORD)
        return {p.name: (p.kind, p.default) for p in named}

    assert described(present) == described(shown)
    positional = [p.name for p in shown.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert list(present)[: len(positional)] == positional
    added = (p for p in present.values() if p.name not in shown and p.kind != p.VAR_KEYWORD)
    assert [p.name for p in added if p.default is p.empty] == []


@pytest.fixture(scope="module")
def returned():
    image = embedkit.inspect(PHOTO).images[0]
    profile = embedkit.extract(PHOTO)
    finding = embedkit.check(bytes(profile)[:200])[0]
    result = embedkit.convert(PHOTO, "out.png", format="jpeg", dry_run=True)
    return {
        "info": embedkit.inspect(PHOTO),
        "result": result,
        "notice": result.warnings[0],
        "finding": finding,
        "outcome": next(embedkit.batch(embedkit.inspect, [PHOTO], jobs=1)),
        "comparison": embedkit.compare(PHOTO, PHOTO),
        "XYZ tag": profile.tags["rXYZ"],
        "table": tags.Curve.from_gamma(2.2).table,
        "image": image,
        "resolution": image.resolution,
        "role": image.role,
        "profile": profile,
        "model": profile.model,
        "device class": profile.device_class,
        "transform": embedkit.Transform(profile, "srgb"),
        "severity": finding.severity,
        "error": embedkit.ProfileError("cause"),
    }


@pytest.fixture
def files(tmp_path, monkeypatch):
    photo = PHOTO.read_bytes()
    contents = {
        "photo.jpg": photo,
        "plain.gif": PLAIN.read_bytes(),
        "cut.jpg": photo[:30],
        "cut.icc": bytes(embedkit.extract(photo))[:200],
        "broken.jpg": photo.replace(b"acsp", b"????"),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", EXPORTS)
def test_exported_names(name):
    module = resolve_name(name)
    assert set(EXPORTS[name]) <= set(module.__all__) <= set(dir(module))
    assert [each for each in module.__all__ if inspect.ismodule(getattr(module, each))] == []
    assert not hasattr(module, "no_such_name")


@pytest.mark.parametrize("row", SIGNATURES, ids=name_of)
def test_signatures(row):
    assert_compatible(resolve_name(f"embedkit:{name_of(row)}"), row)


@pytest.mark.parametrize("name", ["inspect", "check", "extract", "embed", "strip", "convert"])
def test_each_keyword_is_accepted_and_no_other(name):
    (row,) = (row for row in SIGNATURES if name_of(row) == name)
    keywords = {p.name: p.default for p in parameters(row).values() if p.kind == p.KEYWORD_ONLY}
    keywords |= dict.fromkeys(NAMES["limits"], 10**6)
    function, arguments = getattr(embedkit, name), [PHOTO, "srgb"] if name == "embed" else [PHOTO]
    assert function(*arguments, **keywords) == function(*arguments)
    with pytest.raises(TypeError, match="no_such_keyword"):
        function(*arguments, no_such_keyword=1)
    if name == "convert":
        del keywords["to"]
        assert embedkit.to_srgb(PHOTO, **keywords) == function(PHOTO)


def test_a_batch_passes_keywords_on():
    (outcome,) = embedkit.batch(embedkit.inspect, [PHOTO], jobs=1, max_tags=1)
    assert (outcome.status, outcome.error.code) == ("failed", "limit")


@pytest.mark.parametrize("name", ["inspect", "check", "extract", "embed", "strip", "convert"])
def test_operations_pickle_for_executors(name):
    assert pickle.loads(pickle.dumps(getattr(embedkit, name))) is getattr(embedkit, name)


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_attributes_of_what_is_returned(kind, returned):
    assert [name for name in ATTRIBUTES[kind] if not hasattr(returned[kind], name)] == []


@pytest.mark.parametrize("kind", ENUMS)
def test_enum_members_equal_their_strings(kind, returned):
    enum = type(returned[kind])
    assert [enum[value.upper().replace("-", "_")] for value in ENUMS[kind]] == ENUMS[kind]


def test_error_classes_and_codes():
    assert {name: getattr(embedkit, name).code for name in ERRORS} == ERRORS
    assert all(issubclass(getattr(embedkit, name), embedkit.EmbedkitError) for name in ERRORS)
    assert issubclass(embedkit.FileAccessError, OSError)


@pytest.mark.parametrize("kind", CODES)
def test_the_source_still_has_each_code(kind):
    tops = (Path(package.__file__).parent for package in (embedkit, containers))
    paths = (path for top in tops for path in top.rglob("*.py"))
    source = "".join(path.read_text(encoding="utf-8") for path in paths)
    assert [code for code in CODES[kind] if f'"{code}"' not in source] == []


def test_names_of_built_ins_and_intents(capsys):
    main(["profiles", "--json"])
    listed = {json.loads(line)["name"] for line in capsys.readouterr().out.splitlines()}
    assert set(NAMES["built-ins"]) <= listed
    for intent in NAMES["intents"]:
        assert embedkit.convert(PHOTO, intent=intent, dry_run=True).action == "converted"


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    assert main([*command.split()[1:], "-h"]) == 0
    lines = re.findall(r"^  (?:(-\w,) )?(--[\w-]+)( \S)?", capsys.readouterr().out, re.MULTILINE)
    flags = {short + long + "=" * bool(value) for short, long, value in lines}
    flags |= {flag.partition(",")[2] for flag in flags}  # a flag may gain a short form
    assert {"-h,--help", *FLAGS[command]} - flags == set()


@pytest.mark.parametrize("command", STATUSES)
def test_exit_statuses(command, files):
    assert main(command.split()) == STATUSES[command]


def key_paths(value):
    if isinstance(value, list) and value:
        yield from key_paths(value[0])
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield key
            yield from (f"{key}.{path}" for path in key_paths(inner))


@pytest.mark.parametrize("command", JSON_KEYS)
def test_json_keys(command, files, capsys):
    main([*command.split(), "--json"])
    record = json.loads(capsys.readouterr().out.splitlines()[0])
    assert set(JSON_KEYS[command]) - set(key_paths(record)) == set()
