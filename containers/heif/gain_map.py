"""The gain map of a HEIC or an AVIF: an input of a tmap item, or an auxiliary image.

A tmap's data is a version byte and then the metadata of ISO 21496-1 (ISO/IEC 23008-12 6.6.2.4).
"""

from embedkit.containers.heif.images import TONE_MAP, File
from embedkit.containers.heif.layout import HeifLayout
from embedkit.containers.heif.metadata import read_metadata, remove_items, set_metadata
from embedkit.containers.heif.tone_map import attach, describe
from embedkit.containers.metadata import gains
from embedkit.containers.metadata.gains import GainMap
from embedkit.containers.records import Metadata, Role, Survey
from embedkit.errors import UnsupportedError
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning

__all__ = ["IS_APPENDED", "attach", "describe", "find", "remove"]

IS_APPENDED = False

_LONGEST = 1024


def find(reader: Reader, survey: Survey[HeifLayout]) -> GainMap:
    file = survey.images[0].layout.file
    meta, locations = file.metas[None]
    base = file.images[file.primary].item
    maps = {each.item: n for n, each in enumerate(file.images) if each.role is Role.GAIN_MAP}
    for item in filter(None, maps):
        inputs = meta.targets(b"dimg", item) if meta.items[item].kind == TONE_MAP else []
        if len(inputs) == 2 and inputs[0] == base and inputs[1] in maps:
            data = locations.read(item, _LONGEST)
            if any(data[:1]):
                raise UnsupportedError("its tmap item is of a later version")
            return GainMap(maps[inputs[1]], gains.from_iso(data[1:]), maps[item])
    for item in filter(None, maps):
        if base in meta.targets(b"auxl", item):
            index = maps[item]
            own, picture = read_metadata(
                reader, {n: survey.images[n] for n in (index, file.primary)}, ignore_warning
            )
            return GainMap(index, gains.from_xmp(own.xmp or b"", picture.exif or b""), index)
    raise UnsupportedError("it is not that of the primary image")


def remove(reader: Reader, survey: Survey) -> Reader:
    """The file without its gain maps."""
    images = enumerate(File(reader).images)  # An edit may have renumbered those of the survey.
    bare = {n: Metadata() for n, image in images if image.role is Role.GAIN_MAP}
    file = File(reader := reader.spliced(set_metadata(reader, bare, ignore_warning)))
    maps = file.family(each.item for each in file.images if each.role is Role.GAIN_MAP)
    others = file.family(each.item for each in file.images if each.role is not Role.GAIN_MAP)
    return reader.spliced(remove_items(file, maps - others))
