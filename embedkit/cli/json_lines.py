"""What --json prints. Keys are never removed or given another meaning; docs/cli.md lists them."""

import json
import os
from dataclasses import asdict
from hashlib import sha256
from math import isfinite
from typing import Any

from embedkit.cli import terminal
from embedkit.errors import EmbedkitError
from embedkit.operations.batch import Outcome
from embedkit.operations.batch.tally import describe_error
from embedkit.operations.check import Findings
from embedkit.operations.compare import Comparison
from embedkit.operations.inspect import ImageEntry, ImageInfo
from embedkit.operations.result import Result
from embedkit.profile import Profile
from embedkit.transform.press_limit import ink_limit

Record = dict[str, Any]


def format_line(record: Record) -> terminal.Line:
    """In ASCII alone, so that a line is the same in any locale and holds no control character."""
    return [json.dumps(_replace_non_finite(record))]


def show(*records: Record) -> None:
    terminal.show(*map(format_line, records))


def describe_outcome(outcome: Outcome, writes: bool, tags: bool = False) -> Record:
    record = _make_envelope(outcome.source, outcome.status, outcome.reason, outcome.error)
    value = outcome.value
    if writes:
        record["output"] = outcome.output and os.fspath(outcome.output)
    if isinstance(value, ImageInfo):
        record |= _describe_info(value, tags)
    elif isinstance(value, Result):
        record |= _describe_result(value)
    elif isinstance(value, Findings):
        record["findings"] = list(map(asdict, value))
        if value.decoded:
            record["pixel_sha256"] = value.pixel_sha256
        if value.inks is not None:
            record["inks"] = [
                {"index": index, "max_ink": most, "over_ink_limit": share}
                for index, most, share in value.inks
            ]
    elif isinstance(value, Comparison):
        record |= {"same": value.same, **asdict(value)}
        del record["files"]
    elif outcome.status == "done":
        record["profile"] = describe_profile(value)
    return record


def describe_failure(error: EmbedkitError) -> Record:
    return _make_envelope(error.file, "failed", None, error)


def describe_plot(file: str, output: str, name: str, clipped: float | None) -> Record:
    return _make_envelope(file, "done") | {"output": output, "name": name, "clipped": clipped}


def describe_profile(profile: Profile | None, tags: bool = False) -> Record | None:
    if profile is None:
        return None
    record = {
        "description": profile.description,
        "class": profile.device_class,
        "model": profile.model,
        "channels": profile.channels,
        "pcs": profile.pcs,
        "version": "{}.{}.{}".format(*profile.version),
        "cicp": profile.cicp and str(profile.cicp),
        "size": len(profile),
        "sha256": sha256(bytes(profile)).hexdigest(),
    }
    if not tags:
        return record
    from embedkit.profile.describe import tag_rows

    return record | {"tags": [row._asdict() for row in tag_rows(profile)]}


def _make_envelope(
    file: str | None, status: str, reason: str | None = None, error: EmbedkitError | None = None
) -> Record:
    fault = error and {"code": error.code, "message": describe_error(error)}
    return {"file": file, "status": status, "reason": reason, "error": fault, "warnings": []}


def _describe_info(info: ImageInfo, tags: bool) -> Record:
    # Pages mostly share one profile, which is then hashed and decoded once.
    distinct = {info.profile, *(image.profile for image in info.images)}
    described = {each: describe_profile(each, tags) for each in distinct}
    for each, record in described.items():
        if each and record:
            record["ink_limit"] = ink_limit(each)
    return {
        "format": info.format,
        "profile": described[info.profile],
        "primary": info.primary if info.images else None,
        "orientation": info.orientation,
        "shown_size": info.shown_size,
        "hdr": info.hdr,
        "animated": info.animated,
        "images": [_describe_image(image, described[image.profile]) for image in info.images],
    }


def _describe_image(image: ImageEntry, profile: Record | None) -> Record:
    return {
        "index": image.index,
        "role": image.role,
        "width": image.width,
        "height": image.height,
        "model": image.model,
        "depth": image.depth,
        "alpha": image.alpha,
        "frames": image.frames,
        "resolution": image.resolution and image.resolution._asdict(),
        "profile": profile,
        "damage": image.damage,
        "signals": image.signals,
        "details": image.details,
    }


def _describe_result(result: Result) -> Record:
    outputs = [os.fspath(page.path) for page in result.pages if page.path]
    return {
        "warnings": list(map(asdict, result.warnings)),
        "action": result.action,
        "format": result.format,
        "mime_type": result.mime_type,
        "extension": result.extension,
        "width": result.width,
        "height": result.height,
        "source_profile": describe_profile(result.source_profile),
        "source_cicp": result.source_cicp and str(result.source_cicp),
        "source_origin": result.source_origin,
    } | ({"outputs": outputs} if outputs else {})


def _replace_non_finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _replace_non_finite(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_replace_non_finite, value))
    return None if isinstance(value, float) and not isfinite(value) else value
