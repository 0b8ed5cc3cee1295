"""The colour policy: which colours an image is taken to have, and how they reach the target."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, cast

from embedkit.containers.light import LightLevels
from embedkit.containers.records import Calibration, Damaged, Signal, first_profile
from embedkit.errors import ProfileError, RefusedError, UnsupportedError
from embedkit.findings import Warn
from embedkit.operations import declared
from embedkit.operations.convert.options import SOURCE, ColourOptions, ColourSource
from embedkit.operations.options import complete_options
from embedkit.operations.profile_source import as_list, load_profile
from embedkit.profile import Cicp, ColorModel, DeviceClass, Profile
from embedkit.profile.header import intent_named
from embedkit.profile.profile import damage, shortfall
from embedkit.profile.suitability import is_rgb_on_gray, wrong_class, wrong_model
from embedkit.profile.tags import CodePoints
from embedkit.transform import Transform, parse_cicp
from embedkit.transform.models import is_link
from embedkit.wording import option

_DEFAULTS = {
    ColorModel.RGB: "srgb",
    ColorModel.GRAY: "sgray",
    ColorModel.CMYK: "cmyk",
    ColorModel.LAB: "lab",
    ColorModel.XYZ: "xyz",
}
_WITH_POINTS = ("srgb", "display-p3", "rec2100-pq", "rec2100-hlg")

_calibrated = lru_cache(maxsize=16)(Calibration.profile)


class Route(NamedTuple):
    """How one image's colours are converted."""

    source: Profile | Cicp
    origin: str
    target: Profile
    transform: Transform
    declared: bool
    """Whether the file names `source` as all readers will take it, and so needs no new tag."""
    tags: bool = True
    """Whether the output gets `target` as its profile."""
    is_named_srgb: bool = False
    """Whether the colours are kept, and the input names them as sRGB without a profile."""

    @property
    def model(self) -> ColorModel:
        """That of the converted pixels. Gray ones may keep an RGB profile."""
        return self.transform.target_model

    @property
    def is_rgb_to_rgb(self) -> bool:
        return self.transform.source_model is self.transform.target_model is ColorModel.RGB


class Policy:
    """The colour options, with their profiles loaded."""

    def __init__(self, options: ColourOptions) -> None:
        self.options = options = complete_options(ColourOptions, options)
        self.keeps_source = isinstance(options["to"], str) and options["to"] == SOURCE
        """Whether each image keeps its own colours. Then `to` means nothing."""
        if self.keeps_source and options["via"]:
            raise ValueError(f"{option('to', SOURCE)} and {option('via')} exclude each other")
        target = load_profile("srgb" if self.keeps_source else options["to"])
        self.via = tuple(map(load_profile, as_list(options["via"])))
        self.ends_in_link = target.device_class is DeviceClass.LINK and target.pcs in _DEFAULTS
        """Whether the target was a DeviceLink, which leaves no profile to tag the output with."""
        if self.ends_in_link:
            # The link does all the work; a built-in only stands for the model of its output.
            self.via += (target,)
            target = Profile.load(_DEFAULTS[target.pcs]).edit({"desc": target.description})
        elif reason := wrong_class(target):
            raise ProfileError(
                f"{reason}; pass it as {option('via')}, "
                f"and name its output's space in {option('to')}"
            )
        elif reason := shortfall(target):
            raise ProfileError(f"the target cannot tag the output: {reason}")
        self.to = target
        self._check_inks()
        if options["paper"] and all(map(is_link, self.via)):
            raise ValueError(
                f"{option('paper')} needs the profile of a press in {option('via')}; "
                f"to show a CMYK file on its own paper, pass {option('intent', 'absolute')}"
            )
        self.from_, self.assume = _load_colours(options["from_"]), _load_colours(options["assume"])
        self.source_pcc, self.target_pcc = (
            None if given is None else load_profile(given)
            for given in (options["source_pcc"], options["target_pcc"])
        )

    def _check_inks(self) -> None:
        keep_black, model = self.options["keep_black"], self.to.model
        if (keep_black or self.options["ink_limit"]) and model is not ColorModel.CMYK:
            raise ValueError(
                f"{option('keep_black' if keep_black else 'ink_limit')} needs a CMYK target, "
                f"not {model.label}; name the press's profile in {option('to')}"
            )
        if keep_black and self.options["no_keep_black"]:
            raise ValueError(
                f"{option('keep_black')} and {option('no_keep_black')} exclude each other"
            )
        if keep_black and self.ends_in_link:
            raise ValueError(
                f"{option('keep_black')} needs the press's profile; "
                f"name that in {option('to')}, and pass the DeviceLink as {option('via')}"
            )

    @property
    def separates_black(self) -> bool:
        """Whether the caller has asked that black ink alone may become four inks."""
        return self.options["no_keep_black"] or self.options["keep_black"] is False

    def keeps_black(self, model: ColorModel, is_bilevel: bool = False) -> bool:
        """Whether black in pixels of `model` is printed with black ink alone."""
        if (asked := self.options["keep_black"]) is not None:
            return bool(asked)
        return (model is ColorModel.CMYK or is_bilevel) and self._keeps_black_unasked

    @cached_property
    def _keeps_black_unasked(self) -> bool:
        options = self.options
        if options["no_keep_black"] or self.to.model is not ColorModel.CMYK:
            return False
        # A proof on paper needs coloured inks for the paper, and a DeviceLink has its own rules.
        if options["paper"] or intent_named(options["intent"]) == "absolute":
            return False
        if any(each.device_class is DeviceClass.LINK for each in self.via):
            return False
        try:
            Transform("sgray", self.to, intent=options["intent"], keep_black=True)
        except (ProfileError, UnsupportedError):  # The profile does not say how its black prints.
            return False
        return True

    @cached_property
    def is_srgb(self) -> bool:
        """Whether the target is sRGB, by what it does."""
        srgb = Profile.load("srgb")
        if self.ends_in_link or self.keeps_source or self.to.model is not ColorModel.RGB:
            return False
        return self.to == srgb or Transform(srgb, self.to, target_pcc=self.target_pcc).is_identity

    def route(
        self,
        model: ColorModel,
        signals: Sequence[Signal],
        keep_gray: bool,
        warn: Warn,
        insist: bool = False,
        light: LightLevels | None = None,
    ) -> Route:
        """The first usable source colour for pixels of `model`, linked to the target.

        With `insist` the colours are a profile's, not an image's, so nothing may stand in.
        """
        if self.keeps_source:
            route = self._keep_colours(model, signals, warn)
            return route if keep_gray or model is not ColorModel.GRAY else _repeat_gray(route)
        route = self._link_first(model, signals, keep_gray, warn, insist)
        points = route.source if isinstance(route.source, Cicp) else route.source.cicp
        if light and points and points.is_hdr:
            mapped = self.transform(route.source, route.target, model, light.peak)
            route = route._replace(transform=mapped)
        return route._replace(tags=not self.ends_in_link)

    def _keep_colours(self, model: ColorModel, signals: Sequence[Signal], warn: Warn) -> Route:
        """A route that changes no sample. A signal that is no profile gets an equal profile."""
        is_declared = True
        for signal in self._candidates(model, signals):
            try:
                value = signal.value
                is_own = isinstance(value, Profile) and signal.origin == "embedded"
                source = cast(Profile, value) if is_own else _resolve(signal, model, warn)
                target = source if isinstance(source, Profile) else _profile_of(source, model)
                if not is_rgb_on_gray(target, model) and (reason := wrong_model(target, model)):
                    raise _Unusable("profile-dropped", reason)
            except _Unusable as unusable:
                is_declared = False
                warn(unusable.code, f"{_label(signal)} is passed over: {unusable}")
                continue
            is_declared = is_declared and signal.origin not in ("from", "assume")
            transform, tags = _identity(model, target), signal != declared.EXIF_SRGB
            is_named = signal.value == "srgb"
            return Route(source, signal.origin, target, transform, is_declared, tags, is_named)
        if model not in _DEFAULTS:
            remedy = f"name a {model.label} profile with {option('assume')}"
            raise UnsupportedError(f"{model.label} pixels have no default colours", remedy=remedy)
        usual = Profile.load(_DEFAULTS[model])
        return Route(usual, "default", usual, _identity(model, usual), is_declared, tags=False)

    def _link_first(
        self,
        model: ColorModel,
        signals: Sequence[Signal],
        keep_gray: bool,
        warn: Warn,
        insist: bool,
    ) -> Route:
        stays_gray = keep_gray and model is ColorModel.GRAY and self.is_srgb
        target = Profile.load("sgray") if stays_gray else self.to
        embedded = first_profile(signals)
        passed_over = False
        if self.ends_in_link:
            remedy = f"pass it as {option('via')}, and name the output's profile in {option('to')}"
            warn("untagged", f"a DeviceLink cannot tag the output; {remedy}")
        for signal in self._candidates(model, signals):
            label = "the profile" if insist else _label(signal)
            try:
                source = _resolve(signal, model, warn)
                transform = self._link(source, target, model)
            except _Unusable as unusable:
                if insist:
                    raise ProfileError(*unusable.args) from None
                passed_over = True
                warn(unusable.code, f"{label} is passed over: {unusable}")
                continue
            if signal.origin == "colr" and _contradicts(embedded, signal):
                warn(
                    "profile-overruled",
                    "the embedded profile is passed over: JP2 readers go by the enumerated space",
                )
            if isinstance(source, Profile) and damage(source):
                passed_over = True
                warn("profile-damaged", f"{label} is used in part: {damage(source)}")
            if is_rgb_on_gray(source, model):
                mismatch = f"{label} is for RGB but the pixels are gray"
                if insist:
                    raise ProfileError(mismatch)
                warn("profile-mismatch", f"{mismatch}; its neutrals are used")
            elif embedded in (None, source) and not passed_over and _is_stated(signal, signals):
                return Route(source, signal.origin, target, transform, True)
            return Route(source, signal.origin, target, transform, False)
        keyword = "assume" if self.from_ is None else "from_"
        remedy = f"name a {model.label} profile with {option(keyword)}"
        if model not in _DEFAULTS:
            raise UnsupportedError(f"{model.label} pixels have no default colours", remedy=remedy)
        linked = self.via and self.via[0].device_class is DeviceClass.LINK
        if model is ColorModel.CMYK and not linked:
            warn("assumed-cmyk", f"the built-in CMYK profile is assumed; {remedy}")
        source = Profile.load(_DEFAULTS[model])
        return Route(source, "default", target, self.transform(source, target, model), False)

    def _candidates(self, model: ColorModel, signals: Sequence[Signal]) -> Iterator[Signal]:
        if self.from_ is not None:
            yield Signal("from", self.from_)
        yield from declared.interpret_signals(signals, model)
        if self.assume is not None:
            yield Signal("assume", self.assume)

    def _link(self, source: Profile | Cicp, target: Profile, model: ColorModel) -> Transform:
        try:
            return self.transform(source, target, model)
        except (ProfileError, UnsupportedError) as error:
            # Were the target at fault, the default would fail next, and that error is raised.
            raise _Unusable("profile-unusable", str(error)) from error

    def transform(
        self,
        source: Profile | Cicp,
        target: Profile,
        model: ColorModel,
        peak: float | None = None,
        is_bilevel: bool = False,
    ) -> Transform:
        return Transform(
            source,
            target,
            intent=self.options["intent"],
            bpc=not self.options["no_bpc"],
            source_pcc=self.source_pcc,
            target_pcc=self.target_pcc,
            via=self.via,
            gray=model is ColorModel.GRAY,
            keep_black=target.model is ColorModel.CMYK and self.keeps_black(model, is_bilevel),
            gamut=self.options["gamut"],
            paper=self.options["paper"],
            ink_limit=self.options["ink_limit"],
            peak=peak,
        )


class _Unusable(Exception):
    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


def _identity(model: ColorModel, own: Profile) -> Transform:
    """A transform that changes nothing, even where the image's `own` profile could give none."""
    stand_in = Profile.load(_DEFAULTS[model]) if model in _DEFAULTS else own
    return Transform(stand_in, stand_in)


def _repeat_gray(route: Route) -> Route:
    """A route that puts each gray sample in R, G and B, unless a gray profile must stay."""
    is_rgb = route.target.model is ColorModel.RGB
    if route.tags and not (is_rgb or route.is_named_srgb):
        return route
    target = route.target if is_rgb else Profile.load("srgb")
    return route._replace(target=target, transform=Transform("sgray", "srgb"))


def _profile_of(points: Cicp, model: ColorModel) -> Profile:
    """A profile that says what the code points do, and holds them for formats that state them."""
    from embedkit.containers.agreement import agrees, make_profile

    for name in _WITH_POINTS if model is ColorModel.RGB else ():
        if agrees(profile := Profile.load(name), points, closely=True):
            return profile
    if (made := make_profile(points, model)) is None:
        remedy = f"convert the colours with {option('to')}"
        raise RefusedError(f"no profile can stand for the code points {points}", remedy=remedy)
    return made.edit({"cicp": CodePoints(points)}) if model is ColorModel.RGB else made


def _load_colours(given: ColourSource | None) -> Profile | Cicp | None:
    if given is None or isinstance(given, Cicp):
        return given
    return (parse_cicp(given) if isinstance(given, str) else None) or load_profile(given)


def _contradicts(embedded: Profile | Damaged | None, signal: Signal) -> bool:
    if not isinstance(embedded, Profile) or isinstance(signal.value, Profile | Damaged):
        return False
    return not declared.matches_profile(signal.value, embedded)


def _is_stated(signal: Signal, signals: Sequence[Signal]) -> bool:
    """Whether the file has `signal` in so many words. Exif's sRGB is none to most readers."""
    if signal.origin == "nclx":
        said = (value for origin, value in signals if origin == "nclx" and isinstance(value, Cicp))
        return any(signal.value == Cicp(points.primaries, points.transfer) for points in said)
    return signal in signals and signal != declared.EXIF_SRGB


def _label(signal: Signal) -> str:
    if signal.origin in ("from", "assume"):
        return option("from_" if signal.origin == "from" else "assume")
    return "the embedded profile" if signal.origin == "embedded" else f"the {signal.origin} signal"


def _resolve(signal: Signal, model: ColorModel, warn: Warn) -> Profile | Cicp:
    """What a signal means for pixels of `model`."""
    value = signal.value
    if isinstance(value, Damaged):
        raise _Unusable("profile-damaged", f"it is damaged: {value.reason}")
    if isinstance(value, Cicp):
        if model not in (ColorModel.RGB, ColorModel.GRAY):
            raise _Unusable("profile-dropped", f"code points do not describe {model.label} pixels")
        taken = declared.complete_points(value)
        if taken.transfer != value.transfer or (taken != value and model is ColorModel.RGB):
            warn("assumed-code-points", f"the code points {value} are incomplete; taken as {taken}")
        return taken
    if isinstance(value, Calibration):
        try:
            profile = _calibrated(value, model)
        except (ProfileError, ValueError) as error:
            raise _Unusable("profile-unusable", str(error)) from error
        if not (value.gamma or value.tables):
            warn("assumed-code-points", f"{_label(signal)} gives no gamma; sRGB's curve is assumed")
        return profile
    if isinstance(value, str):
        value = Profile.load("sgray" if value == "srgb" and model is ColorModel.GRAY else value)
    is_given_link = signal.origin == "from" and value.device_class is DeviceClass.LINK
    if not is_given_link and (reason := wrong_class(value)):
        raise _Unusable("profile-unusable", reason)
    if not is_rgb_on_gray(value, model) and (reason := wrong_model(value, model)):
        raise _Unusable("profile-dropped", reason)
    return value
