"""A conversion is planned from the headers: a dry run foretells it, and nothing is parsed twice."""

import pytest

import embedkit
from embedkit import RefusedError, containers
from embedkit.files.reader import BytesReader
from tests.operations.losses import LOSSES
from tests.samples import FIXTURES, SAMPLES, codes

IN_HEADERS = {name: loss for name, loss in LOSSES.items() if name != "signs of damage"}
IMAGES = [path for path in SAMPLES if path.suffix != ".pdf"]
RECIPE = {"format": "jpeg", "fit": 10, "strip_metadata": True, "keep": ["copyright", "hdr"]}


@pytest.mark.parametrize(("make", "options", "code"), IN_HEADERS.values(), ids=IN_HEADERS)
def test_a_dry_run_shows_each_loss_and_refuses_it_in_place(make, options, code, tmp_path):
    (path := tmp_path / "only").write_bytes(make())
    assert code in codes(embedkit.convert(path, dry_run=True, **options))
    with pytest.raises(RefusedError, match="only copy"):
        embedkit.convert(path, dry_run=True, in_place=True, **options)


def outcome(path, **options):
    try:
        result = embedkit.convert(path, **options)
    except embedkit.EmbedkitError as error:
        return str(error)
    return result.action, result.format, result.width, result.height, set(codes(result))


@pytest.mark.parametrize("options", [{}, RECIPE, {"format": "webp"}], ids=["plain", "web", "webp"])
@pytest.mark.parametrize("path", IMAGES, ids=lambda path: path.name)
def test_a_dry_run_foretells_the_result(path, options):
    assert outcome(path, dry_run=True, **options) == outcome(path, **options)


@pytest.mark.parametrize("options", [{}, RECIPE], ids=["plain", "web"])
@pytest.mark.parametrize(
    "name",
    ["photo.jpg", "ultra-hdr.jpg", "gain-map.avif", "display-p3.png", "photoshop-adobe-rgb.tif"],
)
def test_the_input_is_surveyed_once_and_the_output_at_most_once(name, options, monkeypatch):
    data, surveyed = (FIXTURES / name).read_bytes(), []
    for adapter in {containers.identify(BytesReader(data)).adapter, containers.FORMATS[0].adapter}:

        def survey(reader, real=adapter.survey):
            surveyed.append(reader.whole() == data)
            return real(reader)

        monkeypatch.setattr(adapter, "survey", survey)
    embedkit.convert(data, **options)
    assert surveyed in ([True], [True, False])
