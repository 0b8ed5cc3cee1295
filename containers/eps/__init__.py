"""EPS: profiles in %%BeginICCProfile comments, and in the TIFF preview (ICC.1:1998-09 B.2).

Each profile of the page description is reported as an image, and the preview comes last.
Only comments are ever changed, and a colour space array that stands for a changed profile.
"""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.eps import blocks, spaces
from embedkit.containers.eps.blocks import Block, Declaration, id_text
from embedkit.containers.eps.layout import EpsLayout
from embedkit.containers.eps.structure import EOL, Comment, Program, Sections
from embedkit.containers.layout import Span
from embedkit.containers.metadata.photoshop.contents import Resources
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
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Finding, Severity, Warn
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
        "eps-unclosed-document": (
            WARNING,
            f"{_DSC} G",
            "An included document has no end comment.",
        ),
        "eps-dos-header": (ERROR, f"{_DSC} H", "The DOS header does not fit the file."),
        "eps-preview-damaged": (WARNING, _B2, "The TIFF preview cannot be read."),
    },
)

_USES = {"%BeginSetColorSpace": "set_color_space", "%BeginRenderingIntent": "rendering_intent"}
_FOREIGN = ("%BeginDocument", "%BeginBinary", "%BeginData", "%BeginProcSet")
_NAME = re.compile(rb"/(\w+)")
_SPACES = {
    **dict.fromkeys(("DeviceGray", "CIEBasedA"), ColorModel.GRAY),
    **dict.fromkeys(("DeviceCMYK", "CIEBasedDEFG"), ColorModel.CMYK),
    "DeviceRGB": ColorModel.RGB,
}
_PHOTOSHOP_MODES = {1: ColorModel.GRAY, 2: ColorModel.LAB, 3: ColorModel.RGB, 4: ColorModel.CMYK}
_IMAGE_DATA = re.compile(rb"(\d{1,9})\s+(\d{1,9})\s+(\d\d?)\s+(\d)\s")
_NUMBER = re.compile(rb"[-+]?(?:\d{1,9}\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")
_XMP_START = re.compile(rb"<\?xpacket begin=")
_XMP_END = re.compile(rb"<\?xpacket end=.[rw].\?>")
_XMP_END_BYTES = len('<?xpacket end="w"?>')


class _Use(NamedTuple):
    """PostScript that sets the colour space, or the rendering intent, of a profile."""

    begin: Comment
    end: Comment | None
    name: str
    """The colour space's family, or the intent."""


class _Document:
    """What one pass over the comments finds."""

    def __init__(self, reader: Reader) -> None:
        self.file, self.sections = reader, Sections.read(reader)
        offset, length = self.sections.program
        self.reader = reader.window(offset, min(length, reader.size - offset))
        self.program = Program(self.reader)
        if self.program.find(EOL, 0) is None:
            raise DamagedFileError("the file is cut short: it ends in its first line")
        self.profiles: list[Block] = []
        self.photoshop: list[Block] = []
        self.uses: defaultdict[bytes, list[_Use]] = defaultdict(list)
        self.first: dict[str, Comment] = {}
        self.boxes: dict[str, tuple[float, ...]] = {}
        self.foreign: list[range] = []
        """Included documents, binary data and libraries of procedures."""
        kept = 0
        for comment, following in pairwise(chain(self.program.comments(), [None])):
            assert comment is not None
            self.first.setdefault(comment.keyword, comment)
            limits.check_chunks(len(self.first) + (kept := kept + self._take(comment, following)))
        limits.check("max_images", len(self.profiles))
        self.ids = [Declaration.parse(block.begin.value).id for block in self.profiles]

    def _take(self, comment: Comment, following: Comment | None) -> bool:
        if comment.keyword == "%BeginICCProfile":
            self.profiles.append(Block.of(self.program, comment, following))
        elif comment.keyword == "BeginPhotoshop":
            self.photoshop.append(Block.of(self.program, comment, following))
        elif comment.keyword in _FOREIGN or (
            comment.keyword == "%BeginResource" and comment.value.startswith(b"procset")
        ):
            self.foreign.append(range(comment.end, following.start if following else comment.end))
        elif comment.keyword in _USES:
            closed = following and following.keyword == comment.keyword.replace("Begin", "End")
            reach = following.start - comment.end if following else 256
            name = _NAME.search(self.reader.peek(comment.end, min(reach, 256)))
            use = _Use(comment, following if closed else None, name[1].decode() if name else "")
            self.uses[id_text(comment.value)].append(use)
        else:
            if comment.keyword.endswith("BoundingBox") and (box := _box(comment.value)):
                self.boxes.setdefault(comment.keyword, box)  # (atend) gives none
            return False
        return True

    @property
    def header_end(self) -> int:
        """Where a profile may go: before any code, after the comments that have to come first."""
        code = self.program.first_code()
        early = [comment for comment in self.first.values() if comment.start < code]
        ends = [
            c.end for c in early if c.keyword in ("%EndComments", "%EndPreview", "%EndDefaults")
        ]
        openings = ("%Begin", "%Page", "%Trailer", "%EOF", "Begin", "ImageData")
        starts = [comment.start for comment in early if comment.keyword.startswith(openings)]
        return max(ends) if ends else min(starts, default=code)

    def arrays(self, index: int) -> Iterator[spaces.SpaceArray]:
        """The colour space arrays that stand for a profile: all but those marked as another's."""
        others = set(map(id_text, self.ids)) - set(map(id_text, self.ids[index : index + 1]))
        uses = (use for id in others for use in self.uses.get(id, ()))
        theirs = [range(use.begin.end, use.end.start) for use in uses if use.end]
        skipped = sorted(self.foreign + theirs, key=lambda each: each.start)
        return spaces.arrays(self.program, skipped)

    def marked(self, index: int, arrays: Sequence[spaces.SpaceArray]) -> list[spaces.SpaceArray]:
        """Those that stand between the comments which name a profile, or one yet to come."""
        ids = [id_text(self.ids[index])] if self.ids else list(self.uses)[:1]
        spans = [(u.begin.end, u.end.start) for id in ids for u in self.uses.get(id, ()) if u.end]
        ends = [end for _, end in spans]
        following = ((each, bisect(ends, each.start)) for each in arrays)
        return [each for each, n in following if n < len(spans) and spans[n][0] <= each.start]

    @property
    def eol(self) -> bytes:
        return match[0] if (match := EOL.search(self.reader.peek(0, 4096))) else b"\n"

    def resources(self) -> Iterator[tuple[Block, Resources]]:
        for block in self.photoshop:
            with suppress(ValueError):
                yield block, Resources(BytesReader(blocks.from_hex(block.text(self.program))))

    def preview(self) -> tuple[Reader, Survey] | None:
        if all(self.sections.tiff):
            from embedkit.containers import tiff

            with suppress(DamagedFileError, UnsupportedError):
                window = self.file.window(*self.sections.tiff)
                return window, tiff.survey(window)
        return None


def survey(reader: Reader) -> Survey[EpsLayout]:
    document = _Document(reader)
    page = _page(document)
    records: list[ImageRecord[EpsLayout]] = []
    findings: list[Finding] = []
    seen = set()
    for index, (block, id) in enumerate(zip(document.profiles, document.ids, strict=True)):
        signal, tests = blocks.read(document.program, block)
        findings += _RULES.list_broken(tests | {"eps-duplicate-id": id_text(id) in seen}, index)
        seen.add(id_text(id))
        records.append(_under_profile(page, index, signal, id_text(id), document))
    if not records and (array := next(document.arrays(0), None)):
        page = replace(page, details=(*page.details, ("colour_space_array", array.family)))
    records = records or [page]
    copies = tuple(signal for _, each in document.resources() for signal in each.signals())
    records[0] = replace(records[0], signals=tuple(dict.fromkeys(records[0].signals + copies)))
    preview = document.preview()
    broken = {
        "eps-unknown-id": document.uses.keys() - seen,
        "eps-unclosed-use": any(not use.end for use in chain(*document.uses.values())),
        "eps-unclosed-document": document.program.unclosed_document,
        "eps-dos-header": document.sections.problem(reader.size),
        "eps-preview-damaged": all(document.sections.tiff) and not preview,
    }
    findings += _RULES.list_broken(broken)
    if preview:
        findings += [replace(fault, index=len(records)) for fault in preview[1].faults]
        image: ImageRecord[Any] = preview[1].images[0]  # `replace` cannot change a layout's type
        layout = EpsLayout(document.sections.tiff, preview=image)
        records.append(replace(image, role=Role.PREVIEW, frames=0, layout=layout))
    primary = next((i for i, record in enumerate(records) if record.embedded is not None), 0)
    return Survey(tuple(records), tuple(findings), primary)


def truncation(reader: Reader, survey: Survey) -> str | None:
    sections = Sections.read(reader)
    if any(all(section) and sum(section) > reader.size for section in sections):
        return "the DOS header gives a section that runs past the end of the file"
    return Program(reader.window(*sections.program)).lacking_end()


def contents(reader: Reader) -> Iterator[bytes]:
    """The program and any metafile, wherever they lie. A TIFF preview is an image of its own."""
    sections = Sections.read(reader)
    yield from reader.window(*sections.program).chunks()
    if all(sections.metafile):
        yield from reader.window(*sections.metafile).chunks()


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    document = _Document(reader)
    sections, count = document.sections, max(len(document.profiles), 1)
    if problem := sections.problem(reader.size):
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
        for splice in _array_edits(document, index, new, context)
    }
    edits = {sections.program: [*_program_edits(document, own), *rewritten.values()]}
    if count in profiles and (preview := document.preview()):
        from embedkit.containers import tiff

        edits[sections.tiff] = tiff.set_profiles(preview[0], {0: profiles[count]}, context)
    growth = {section: sum(each.growth for each in edit) for section, edit in edits.items()}
    return sections.header_repair(reader, growth) + [
        splice._replace(offset=section.offset + splice.offset)
        for section in sorted(edits)
        for splice in edits[section]
    ]


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    document = _Document(reader)
    found = next((each.metadata(warn) for _, each in document.resources()), Metadata())
    program, first = document.program, document.first
    if hint := first.get("begin_xml_packet") or first.get("ADO_ContainsXMP"):
        start = program.find(_XMP_START, hint.end)
        if start and (end := program.find(_XMP_END, start)):
            found = found._replace(xmp=document.reader.read(start, end + _XMP_END_BYTES - start))
    return [found] * len(images)


def _box(value: bytes) -> tuple[float, ...]:
    numbers = tuple(map(float, _NUMBER.findall(value)[:4]))
    is_box = len(numbers) == 4 and numbers[0] < numbers[2] and numbers[1] < numbers[3]
    return numbers if is_box and max(map(abs, numbers)) < 1e9 else ()


def _page(document: _Document) -> ImageRecord[EpsLayout]:
    """The page description, in points; in pixels, where Photoshop says that it is one image."""
    box = document.boxes.get("%HiResBoundingBox") or document.boxes.get("%BoundingBox")
    width, height = (box[2] - box[0], box[3] - box[1]) if box else (0, 0)
    page = ImageRecord(
        round(width),
        round(height),
        ColorModel.UNKNOWN,
        8,
        details=(("bounding_box", box),) if box else (),
        layout=EpsLayout(Span(document.sections.program.offset, document.reader.size), box),
    )
    # Further on, the comment would belong to an image that a layout program has placed.
    comment = document.first.get("ImageData")
    match = comment and _IMAGE_DATA.match(comment.value)
    if not (comment and match and comment.start < document.program.first_code()):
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


def _under_profile(
    page: ImageRecord[EpsLayout], index: int, signal: Signal, id: bytes, document: _Document
) -> ImageRecord[EpsLayout]:
    used = {_USES[use.begin.keyword]: use.name for use in document.uses.get(id, [])[:64][::-1]}
    space = used.get("set_color_space", "")
    model = _SPACES.get(space, ColorModel.UNKNOWN if index else page.model)
    if space.startswith("CIEBased") and isinstance(old := signal.value, Profile):
        # Three CIE-based components may be RGB, Lab or XYZ; only the profile says which.
        model = old.model if old.channels == 3 and space not in _SPACES else model
    details = (*page.details, ("profile_id", id.decode("latin-1")), *sorted(used.items())[::-1])
    return replace(page, model=model, signals=(signal,), frames=int(index == 0), details=details)


def _array_edits(
    document: _Document, index: int, new: Profile | None, context: EditContext
) -> list[Splice]:
    """Make the arrays that state a profile's colours state those of `new`, or say why not."""
    own = document.profiles[index : index + 1]
    old = next((blocks.read(document.program, block)[0].value for block in own), None)
    if old == (new and new.unpadded()):
        return []
    channels = {each.channels for each in (old, new) if isinstance(each, Profile)}
    stale = [each for each in document.arrays(index) if not channels or each.channels in channels]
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
    marked = document.marked(index, stale)
    if marked and len(marked) < len(stale):
        keep("the comments do not tie it to the profile")
    stale = marked or stale
    if not marked and (len(document.profiles) > 1 or not spaces.are_alike(document.program, stale)):
        keep("the file does not say which array stands for the profile")
        return []
    if reason := spaces.obstacle(document.program, stale, new, is_tied=bool(marked)):
        keep(reason)
        return []
    try:
        text = context.space_array(new, context.warn).encode().replace(b"\n", document.eol)
    except (ProfileError, UnsupportedError) as error:
        keep(f"the new profile gives no array ({error})")
        return []
    return [Splice(each.start, each.end - each.start, text) for each in stale if each.end]


def _program_edits(document: _Document, profiles: Mapping[int, Profile | None]) -> Iterator[Splice]:
    eol = document.eol
    for index, profile in profiles.items():
        if document.profiles:
            block, id = document.profiles[index], document.ids[index]
            new = b"" if profile is None else blocks.pack(id, bytes(profile), eol)
            yield Splice(block.begin.start, block.end - block.begin.start, new)
        elif profile is not None:
            # A colour space that names a missing profile gets this one.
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
        for block, resources in document.resources():
            if cuts := resources.without_profiles():
                data = resources.reader.spliced(cuts).whole()
                new = b"%%BeginPhotoshop: %d" % len(data) + eol + blocks.hex_lines(data, eol)
                yield Splice(block.begin.start, block.data_end - block.begin.start, new)
