"""EPS: profiles in %%BeginICCProfile comments, and in the TIFF preview (ICC.1:1998-09 B.2).

Each profile of the page description is reported as an image, and the preview comes last.
Only comments are ever changed, and a colour space array that stands for a changed profile.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from embedkit.containers import EditContext
from embedkit.containers.eps import blocks, spaces
from embedkit.containers.eps.blocks import id_text
from embedkit.containers.eps.document import USES, Document, EpsLayout
from embedkit.containers.eps.structure import Program, Sections
from embedkit.containers.layout import Span
from embedkit.containers.records import (
    ImageRecord,
    Images,
    Metadata,
    Resolution,
    Role,
    Signal,
    Survey,
)
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError, ProfileError, UnsupportedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Finding, Warn
from embedkit.profile import ColorModel, Profile

_B2 = "ICC.1:1998-09 B.2"
_DSC = "PostScript Language Reference, 2nd edition, appendix"
_RULES = Rules(
    "",
    {
        "eps-wrong-count": (ERROR, _B2, "The profile's declared count is not its size."),
        "eps-missing-end": (ERROR, _B2, "No %%EndICCProfile follows the profile."),
        "eps-bad-arguments": (ERROR, _B2, "%%BeginICCProfile lacks an ID or a count."),
        "eps-wrong-type": (ERROR, _B2, "The profile is in hex but is not declared so."),
        "eps-line-prefix": (ERROR, _B2, "A line of the profile does not begin with '% '."),
        "eps-duplicate-id": (WARNING, _B2, "An earlier profile has the same ID."),
        "eps-unknown-id": (WARNING, _B2, "A colour space or an intent names no profile."),
        "eps-unclosed-use": (WARNING, _B2, "A colour space or an intent has no end comment."),
        "eps-unclosed-document": (WARNING, f"{_DSC} G", "An included document has no end comment."),
        "eps-dos-header": (ERROR, f"{_DSC} H", "The DOS header does not fit the file."),
        "eps-preview-damaged": (WARNING, _B2, "The TIFF preview cannot be read."),
    },
)

_SPACES = {
    **dict.fromkeys(("DeviceGray", "CIEBasedA"), ColorModel.GRAY),
    **dict.fromkeys(("DeviceCMYK", "CIEBasedDEFG"), ColorModel.CMYK),
    "DeviceRGB": ColorModel.RGB,
}
_PHOTOSHOP_MODES = {1: ColorModel.GRAY, 2: ColorModel.LAB, 3: ColorModel.RGB, 4: ColorModel.CMYK}
_IMAGE_DATA = re.compile(rb"(\d{1,9})\s+(\d{1,9})\s+(\d\d?)\s+(\d)\s")
XMP_START = re.compile(rb"<\?xpacket begin=")
XMP_END = re.compile(rb"<\?xpacket end=.[rw].\?>")
_XMP_END_BYTES = len('<?xpacket end="w"?>')


def survey(reader: Reader) -> Survey[EpsLayout]:
    document = Document(reader)
    page = _describe_page(document)
    records: list[ImageRecord[EpsLayout]] = []
    findings: list[Finding] = []
    seen = set()
    for index, (block, id) in enumerate(zip(document.profiles, document.ids, strict=True)):
        signal, tests = blocks.read(document.program, block)
        findings += _RULES.list_broken(tests | {"eps-duplicate-id": id_text(id) in seen}, index)
        seen.add(id_text(id))
        records.append(_describe_profile(page, index, signal, id_text(id), document))
    if not records and (array := next(document.find_arrays(0), None)):
        details = (*page.details, ("colour_space_array", array.family))
        page = replace(page, details=details, other_space=f"{array.family} (a colour space array)")
    records = records or [page]
    copies = tuple(
        signal
        for _, each in blocks.read_resources(document.program, document.photoshop)
        for signal in each.signals()
    )
    records[0] = replace(records[0], signals=tuple(dict.fromkeys(records[0].signals + copies)))
    preview = document.survey_preview()
    broken = {
        "eps-unknown-id": document.uses.keys() - seen,
        "eps-unclosed-use": any(not use.end for use in chain(*document.uses.values())),
        "eps-unclosed-document": document.program.unclosed_document,
        "eps-dos-header": document.sections.find_problem(reader.size),
        "eps-preview-damaged": all(document.sections.tiff) and not preview,
    }
    findings += _RULES.list_broken(broken)
    if preview:
        findings += [replace(fault, index=len(records)) for fault in preview[1].faults]
        image: ImageRecord[Any] = preview[1].images[0]  # `replace` cannot change a layout's type
        layout = replace(page.layout, preview=(document.sections.tiff, image))
        records.append(replace(image, role=Role.PREVIEW, frames=0, layout=layout))
    primary = next((i for i, record in enumerate(records) if record.embedded is not None), 0)
    return Survey(tuple(records), tuple(findings), primary)


def truncation(reader: Reader, survey: Survey) -> str | None:
    sections = Sections.read(reader)
    if any(all(section) and sum(section) > reader.size for section in sections):
        return "the DOS header gives a section that runs past the end of the file"
    return Program(reader.window(*sections.program)).describe_cut()


def contents(reader: Reader) -> Iterator[bytes]:
    """The program and any metafile, wherever they lie. A TIFF preview is an image of its own."""
    sections = Sections.read(reader)
    yield from reader.window(*sections.program).chunks()
    if all(sections.metafile):
        yield from reader.window(*sections.metafile).chunks()


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    document = Document(reader)
    sections, count = document.sections, max(len(document.profiles), 1)
    if problem := sections.find_problem(reader.size):
        raise DamagedFileError(f"the file is cut short or damaged: its DOS header gives {problem}")
    own = {index: profile for index, profile in profiles.items() if index < count}
    if own and document.profiles and "AI9_PrivateDataBegin" in document.first:
        context.warn(
            "private-data-kept",
            "Illustrator's private copy of the document is left as it is, with any profile in it",
        )
    rewritten = {
        splice.offset: splice
        for index, new in own.items()
        for splice in _edit_arrays(document, index, new, context)
    }
    edits = {sections.program: [*_edit_program(document, own), *rewritten.values()]}
    if count in profiles and (preview := document.survey_preview()):
        from embedkit.containers import tiff

        edits[sections.tiff] = tiff.set_profiles(preview[0], {0: profiles[count]}, context)
    growth = {section: sum(each.growth for each in edit) for section, edit in edits.items()}
    return sections.repair_header(reader, growth) + [
        splice._replace(offset=section.offset + splice.offset)
        for section in sorted(edits)
        for splice in edits[section]
    ]


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    layout: EpsLayout = next(iter(images.values())).layout
    program = Program(reader.window(*layout.program))
    resources = blocks.read_resources(program, layout.resources)
    found = next((each.metadata(warn) for _, each in resources), Metadata())
    start = layout.xmp_hint and program.find(XMP_START, layout.xmp_hint)
    if start and (end := program.find(XMP_END, start)):
        found = found._replace(xmp=program.reader.read(start, end + _XMP_END_BYTES - start))
    return [found] * len(images)


def _describe_page(document: Document) -> ImageRecord[EpsLayout]:
    """The page description, in points; in pixels, where Photoshop says that it is one image."""
    box = document.boxes.get("%HiResBoundingBox") or document.boxes.get("%BoundingBox")
    width, height = (box[2] - box[0], box[3] - box[1]) if box else (0, 0)
    program = Span(document.sections.program.offset, document.reader.size)
    hint = document.first.get("begin_xml_packet") or document.first.get("ADO_ContainsXMP")
    page = ImageRecord(
        round(width),
        round(height),
        ColorModel.UNKNOWN,
        8,
        details=(("bounding_box", box),) if box else (),
        layout=EpsLayout(program, tuple(document.photoshop), hint.end if hint else None, box),
    )
    # Further on, the comment would belong to an image that a layout program has placed.
    comment = document.first.get("ImageData")
    match = comment and _IMAGE_DATA.match(comment.value)
    if not (comment and match and comment.start < document.program.find_code()):
        return page
    columns, rows, depth, mode = map(int, match.groups())
    return replace(
        page,
        width=columns,
        height=rows,
        model=_PHOTOSHOP_MODES.get(mode, ColorModel.UNKNOWN),
        depth=depth,
        resolution=Resolution(72 * columns / width, 72 * rows / height) if box else None,
    )


def _describe_profile(
    page: ImageRecord[EpsLayout], index: int, signal: Signal, id: bytes, document: Document
) -> ImageRecord[EpsLayout]:
    used = {USES[use.begin.keyword]: use.name for use in document.uses.get(id, [])[:64][::-1]}
    space = used.get("set_color_space", "")
    model = _SPACES.get(space, ColorModel.UNKNOWN if index else page.model)
    if space.startswith("CIEBased") and isinstance(old := signal.value, Profile):
        # Three CIE-based components may be RGB, Lab or XYZ; only the profile says which.
        model = old.model if old.channels == 3 and space not in _SPACES else model
    details = (*page.details, ("profile_id", id.decode("latin-1")), *sorted(used.items())[::-1])
    return replace(page, model=model, signals=(signal,), frames=int(index == 0), details=details)


def _edit_arrays(
    document: Document, index: int, new: Profile | None, context: EditContext
) -> list[Splice]:
    """Make the arrays that state a profile's colours state the colours of `new`, or say why not."""
    own = document.profiles[index : index + 1]
    old = next((blocks.read(document.program, block)[0].value for block in own), None)
    if old == (new and new.unpadded()):
        return []
    channels = {each.channels for each in (old, new) if isinstance(each, Profile)}
    stale = [
        each for each in document.find_arrays(index) if not channels or each.channels in channels
    ]
    if not stale:
        return []

    def keep(reason: str) -> None:
        context.warn(
            "colour-space-kept",
            f"the program's CIE-based colour space array stays, since {reason}; "
            "PostScript draws by the array",
        )

    if new is None or context.space_array is None:
        keep("the colours that it states are all that is left")
        return []
    marked = document.select_marked(index, stale)
    if marked and len(marked) < len(stale):
        keep("the comments do not tie it to the profile")
    stale = marked or stale
    if not marked and (len(document.profiles) > 1 or not spaces.are_alike(document.program, stale)):
        keep("the file does not say which array stands for the profile")
        return []
    if reason := spaces.find_obstacle(document.program, stale, new, is_tied=bool(marked)):
        keep(reason)
        return []
    try:
        text = context.space_array(new, context.warn).encode().replace(b"\n", document.eol)
    except (ProfileError, UnsupportedError) as error:
        keep(f"the new profile gives no array ({error})")
        return []
    return [Splice(each.start, each.end - each.start, text) for each in stale if each.end]


def _edit_program(document: Document, profiles: Mapping[int, Profile | None]) -> Iterator[Splice]:
    eol = document.eol
    for index, profile in profiles.items():
        if document.profiles:
            block, id = document.profiles[index], document.ids[index]
            new = b"" if profile is None else blocks.pack(id, bytes(profile), eol)
            yield Splice(block.begin.start, block.end - block.begin.start, new)
        elif profile is not None:
            # A colour space that names a missing profile gets the new profile.
            named = (uses[0].begin.value for uses in document.uses.values())
            id = next(filter(None, named), blocks.DEFAULT_ID)
            offset = document.header_end
            lead = b"" if document.reader.peek(offset - 1, 1) in b"\r\n" else eol
            yield Splice(offset, 0, lead + blocks.pack(id, bytes(profile), eol))
    # The comments that name a profile go with it. The PostScript between them stays.
    stripped = {index for index, profile in profiles.items() if profile is None}
    remaining = {id_text(id) for index, id in enumerate(document.ids) if index not in stripped}
    for id in set(map(id_text, document.ids)) - remaining:
        for use in document.uses.get(id, ()):
            yield from (Splice(c.start, c.end - c.start) for c in (use.begin, use.end) if c)
    if 0 in profiles:
        for block, resources in blocks.read_resources(document.program, document.photoshop):
            if cuts := resources.without_profiles():
                data = resources.reader.spliced(cuts).whole()
                new = b"%%BeginPhotoshop: %d" % len(data) + eol + blocks.pack_hex_lines(data, eol)
                yield Splice(block.begin.start, block.data_end - block.begin.start, new)
