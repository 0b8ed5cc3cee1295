"""The bytes that `export` writes. Transforms come from the policy of `convert`."""

import os
from typing import TYPE_CHECKING, TypeVar, cast

from embedkit import containers
from embedkit.containers.records import Signal
from embedkit.errors import ProfileError
from embedkit.files.input import open_input
from embedkit.findings import Warn
from embedkit.operations.convert.options import ColourOptions, ColourSource
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.export import postscript
from embedkit.operations.export.cube import make_cube
from embedkit.operations.export.link import make_device_link
from embedkit.operations.export.stored import read_stored_operand
from embedkit.operations.export.text import one_line
from embedkit.operations.options import list_options
from embedkit.operations.profile_source import is_name, load_profile
from embedkit.operations.source.file import SourceFile
from embedkit.profile import Cicp, ColorModel, Profile
from embedkit.profile.header import INTENTS, intent_named
from embedkit.profile.suitability import wrong_class
from embedkit.transform import parse_cicp
from embedkit.transform.transform import reference_stages

if TYPE_CHECKING:
    from embedkit.operations.export import ExportOptions, Kind

_Colours = TypeVar("_Colours", bound=Profile | Cicp)


def make_content(
    kind: "Kind", source: ColourSource, options: "ExportOptions", warn: Warn
) -> tuple[Profile | Cicp, bytes]:
    """The colours that `source` stands for, and the file."""
    colour = cast(ColourOptions, {name: options.get(name) for name in list_options(ColourOptions)})
    colour["keep_black"] = bool(colour["keep_black"])  # Only `convert` keeps black unasked.
    intent, grid = intent_named(options["intent"]), options["grid"]
    if kind == "crd":
        if isinstance(source, Cicp) or (isinstance(source, str) and parse_cicp(source)):
            raise ProfileError("a rendering dictionary is made from a profile, not code points")
        profile = _require_device(load_profile(source))
        is_plain = not (options.get("ink_limit") or options["via"] or options["target_pcc"])
        text = (
            read_stored_operand(profile, f"psd{INTENTS.index(intent)}", warn) if is_plain else None
        )
        if text is None:
            colour["to"] = profile
            from_lab = reference_stages(_find_route("lab", colour, warn)[1].transform)
            text = postscript.rendering_dictionary(profile, from_lab, intent, grid)
        return profile, _add_comment(f"Colour rendering dictionary of {_name(profile)}", text)
    if kind == "csa":
        colours = _load_colours(source)
        if options["from_"] is not None or not isinstance(colours, Profile):
            colours = _find_route(colours, colour, warn)[1].source
        text = postscript.space_array(
            _require_device(colours), warn, intent, not options["no_bpc"], grid
        )
        return colours, _add_comment(f"Colour space array of {_name(colours)}", text)
    policy, route = _find_route(source, colour, warn)
    chain = (route.source, *policy.via, *(() if policy.ends_in_link else (route.target,)))
    title = " to ".join(map(_name, chain))
    linked = reference_stages(route.transform)
    if kind == "cube":
        return route.source, make_cube(linked, title, grid, warn)
    return route.source, make_device_link(linked, chain, title, intent, grid)


def _load_colours(source: ColourSource) -> ColourSource:
    """A Profile or code points; or an image, in a form that can be read once more."""
    if isinstance(source, Profile | Cicp):
        return source
    if isinstance(source, str) and (codes := parse_cicp(source)):
        return codes
    if is_name(source):
        return Profile.load(source)
    with open_input(source, {}) as file:
        if not (format := containers.sniff(file.reader)):
            return Profile(file.profile_bytes())
        again = source if file.path and os.path.isfile(file.path) else file.reader.whole()
    return load_profile(again) if format.document else again


def _find_route(source: ColourSource, options: ColourOptions, warn: Warn) -> tuple[Policy, Route]:
    def heed(code: str, message: str) -> None:
        if code != "untagged":  # no image is written
            warn(code, message)

    source = _load_colours(source)
    if not isinstance(source, Profile | Cicp):
        with open_input(source, {}) as file:
            image, policy = SourceFile(file, warn), Policy(options)
            primary = image.survey.primary
            signals = image.signals(primary)
            model = image.images[primary].model
            if model is ColorModel.UNKNOWN:
                return _find_route(load_profile(source), options, warn)
            return policy, policy.route(model, signals, False, heed)

    policy = Policy(options)
    model = source.model if isinstance(source, Profile) else ColorModel.RGB
    return policy, policy.route(model, [Signal("from", source)], False, heed, insist=True)


def _require_device(colours: _Colours) -> _Colours:
    if isinstance(colours, Profile) and (reason := wrong_class(colours)):
        raise ProfileError(f"{reason}, so PostScript has no form for it")
    return colours


def _name(colours: Profile | Cicp) -> str:
    return f"CICP {colours}" if isinstance(colours, Cicp) else colours.description or "a profile"


def _add_comment(title: str, operand: str) -> bytes:
    return f"% {one_line(title)}\n{operand}\n".encode()
