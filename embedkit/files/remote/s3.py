"""Writing to S3 through s3fs. An upload replaces all of an object, so what it had is sent again."""

import errno
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

_PART, _MOST_PARTS = 8 << 20, 10_000  # s3fs would hold ten parts of 50 MB in memory
_ENCRYPTION = ("ServerSideEncryption", "SSEKMSKeyId", "BucketKeyEnabled")
_RETENTION = ("ObjectLockMode", "ObjectLockRetainUntilDate")
_HEADERS = (
    *("CacheControl", "ContentDisposition", "ContentEncoding", "ContentLanguage", "Expires"),
    *("Metadata", "StorageClass", "WebsiteRedirectLocation", "ObjectLockLegalHoldStatus"),
)
_COMPRESSIONS = ("gzip", "x-gzip", "br", "deflate", "zstd", "compress")
_GRANTS = {
    "FULL_CONTROL": "GrantFullControl",
    "READ": "GrantRead",
    "READ_ACP": "GrantReadACP",
    "WRITE_ACP": "GrantWriteACP",
}
_GRANTEES = {"ID": "id", "URI": "uri", "EmailAddress": "emailAddress"}
_LOST_RACES = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "412")


def _call(system: Any, method: str, path: str) -> dict[str, Any]:
    bucket, key, _ = system.split_path(path)
    return dict(system.call_s3(method, Bucket=bucket, Key=key))


def ask_head(system: Any, path: str) -> dict[str, Any] | None:
    try:
        return _call(system, "head_object", path)
    except FileNotFoundError:
        return None


def put_object(system: Any, path: str, file: Path, mime: str, old: dict[str, Any] | None) -> bool:
    """Upload `file` in the place of the object whose head is `old`. False if another is there."""
    settings = {"ContentType": mime} | (_read_settings(system, path, old) if old else {})
    part = max(_PART, -(-file.stat().st_size // _MOST_PARTS))
    condition = {"IfMatch": old["ETag"]} if old else {"IfNoneMatch": "*"}
    conditional = system
    if file.stat().st_size >= 2 * part:
        # The condition goes with the last request, which only a connection's settings reach.
        options = {"s3_additional_kwargs": system.s3_additional_kwargs | condition}
        conditional = type(system)(**system.storage_options | options, skip_instance_cache=True)
    try:
        conditional.put_file(str(file), path, chunksize=part, **settings, **condition)
    except OSError as error:
        if getattr(error.__cause__, "response", {}).get("Error", {}).get("Code") in _LOST_RACES:
            return False
        if error.errno != errno.ENOSYS:  # how a provider without conditional writes answers
            raise
        if (ask_head(system, path) or {}).get("ETag") != (old or {}).get("ETag"):
            return False
        system.put_file(str(file), path, chunksize=part, **settings)
    return True


def _read_settings(system: Any, path: str, head: dict[str, Any]) -> dict[str, Any]:
    """What the object has besides its bytes. The user's own settings for the driver come first."""
    own = system.s3_additional_kwargs
    names = [*_HEADERS, *(() if "ServerSideEncryption" in own else _ENCRYPTION)]
    if (until := head.get("ObjectLockRetainUntilDate")) and until > datetime.now(UTC):
        names += _RETENTION
    settings = {name: head[name] for name in names if head.get(name)}
    if settings.get("ContentEncoding", "").lower() in _COMPRESSIONS:  # untrue of the new bytes
        del settings["ContentEncoding"]
    if tags := _read_part(system, "get_object_tagging", path).get("TagSet"):
        settings["Tagging"] = urlencode([(t["Key"], t["Value"]) for t in tags], quote_via=quote)
    if "ACL" not in own:
        settings |= _as_grant_headers(_read_part(system, "get_object_acl", path))
    return {name: value for name, value in settings.items() if name not in own}


def _read_part(system: Any, method: str, path: str) -> dict[str, Any]:
    try:
        return _call(system, method, path)
    except PermissionError:
        raise PermissionError(
            "the object would lose its access list or tags, which may not be read; "
            "allow s3:GetObjectAcl and s3:GetObjectTagging, or write under a new name"
        ) from None
    except OSError as error:
        if error.errno == errno.ENOSYS:  # the provider has no such thing
            return {}
        raise


def _as_grant_headers(acl: dict[str, Any]) -> dict[str, str]:
    """No headers for a private object, since a bucket whose access lists are off refuses any."""
    grants, owner = acl.get("Grants", ()), acl.get("Owner", {}).get("ID") or None
    grantees = defaultdict(list)
    for grant in grants:
        who = grant.get("Grantee", {})
        if (header := _GRANTS.get(grant["Permission"])) and (
            kind := next((kind for kind in _GRANTEES if who.get(kind)), None)
        ):
            grantees[header].append(f'{_GRANTEES[kind]}="{who[kind]}"')
    if grantees == {"GrantFullControl": [f'id="{owner}"']}:
        return {}
    return {header: ", ".join(names) for header, names in grantees.items()}
