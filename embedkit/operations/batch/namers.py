"""Naming a file's output: like its input, as a profile, or for the format of a conversion."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from embedkit import containers
from embedkit.containers.formats import FORMATS, SNIFF_BYTES
from embedkit.errors import EmbedkitError, RefusedError
from embedkit.files.input import open_input
from embedkit.files.location import Location
from embedkit.files.output import advise_other_name
from embedkit.files.paths import StrPath, as_location, escape_tilde
from embedkit.findings import ignore_warning
from embedkit.limits import LimitOptions
from embedkit.operations.batch.task import Task
from embedkit.operations.batch.walk import Entry
from embedkit.profile import Profile

_IMAGE_EXTENSIONS = {each for kind in FORMATS if not kind.document for each in kind.extensions}


class Namer:
    """Gives an output the name that was typed, or its input's name in the output folder."""

    def __init__(
        self,
        options: Mapping[str, Any],
        limits: LimitOptions,
        dest: Location | None,
        mirror: Location | None,
    ) -> None:
        """`mirror` is `dest`, if that is a folder."""
        self._options, self._limits, self._dest, self._mirror = options, limits, dest, mirror
        self.read_format = lru_cache(4)(_read_format)  # each look at a URL is a request

    def make_task(self, entry: Entry) -> Task:
        place = self._find_place(entry)
        return Task(entry, escape_tilde(place), place)

    def is_document(self, entry: Entry) -> bool:
        source = entry.location
        # Not worth a request for each object that is named as an image is.
        if source.is_remote and source.path.suffix.lower() in _IMAGE_EXTENSIONS:
            return False
        return entry.is_file() and self.read_format(source).document

    def _find_place(self, entry: Entry) -> Location:
        if self._mirror:
            return self._mirror.place_inside(entry.relative)
        return as_location((self._dest or entry.location).path)


class ProfileNamer(Namer):
    """NAME.icc, unless a name was typed."""

    def make_task(self, entry: Entry) -> Task:
        path = self._find_place(entry).path
        if (self._dest and not self._mirror) or not path.name:
            return super().make_task(entry)
        stem = path.name if not entry.named and self._has_namesake(entry) else path.stem
        place = as_location(path.with_name(f"{stem}.icc"))
        return Task(entry, escape_tilde(place), place, is_made_up=True)

    def _has_namesake(self, entry: Entry) -> bool:
        """Whether `entry` is a document that must leave NAME.icc to an image beside it."""
        path = entry.location.path
        if path.suffix.lower() in _IMAGE_EXTENSIONS or not self.is_document(entry):
            return False
        endings = (each for low in _IMAGE_EXTENSIONS for each in (low, low.upper()))
        return any(as_location(path.with_suffix(ending)).is_file() for ending in endings)


class ConversionNamer(Namer):
    """The output may take another format's extension."""

    def make_task(self, entry: Entry) -> Task:
        from embedkit.operations.convert import output_format

        def find_stand_in() -> containers.Format:
            target = self._options.get("to") or Profile.load("srgb")
            target = None if target == "source" else target
            with open_input(entry.source, self._limits) as file:
                survey = containers.survey(file.reader)
                return output_format.stand_in(*survey, self._options, target)

        path = typed = self._find_place(entry).path
        if (name := self._options.get("format")) and self._mirror:
            path = output_format.with_extension(path, output_format.parse_format(name))
        place = as_location(path)
        task = Task(entry, escape_tilde(place), place, is_made_up=path != typed)
        # A pipe can be read only once, and `convert` refuses a document in its own words.
        if not entry.is_file() or (old := self.read_format(entry.location)).document:
            return task
        _, output = output_format.choose(old, entry.name, path, name, find_stand_in, ignore_warning)
        if output and self._mirror and not (entry.named or name):
            # Whichever comes first, a stand-in must not take the place of an image of that name.
            owner = as_location(entry.location.path.with_name(output.name))
            if output.name != entry.location.name and is_image(owner):
                raise refuse_taken_name(output, owner)
        return task._replace(output=as_location(output) if output else None)


def refuse_taken_name(output: StrPath, owner: str) -> RefusedError:
    return RefusedError(f"{output} is already the output of {owner}", remedy=advise_other_name())


def is_image(file: Location) -> bool:
    with suppress(EmbedkitError):
        return file.is_file() and bool(_read_format(file))
    return False


def _read_format(file: Location) -> containers.Format:
    """Every regular file of a folder is asked, so a full `Input` is opened only if need be."""
    if not file.is_remote:
        with suppress(OSError), open(file, "rb", buffering=0) as head:
            if (found := containers.format_of(head.read(SNIFF_BYTES))) and not found.holds_raw:
                return found
    with open_input(file, {}) as whole:
        return containers.identify(whole.reader)
