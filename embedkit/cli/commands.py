"""The commands and their arguments. Each option has the name of the operation's keyword."""

from collections.abc import Sequence
from typing import Any

import click

from embedkit import __version__
from embedkit.cli import options, signals, terminal, text
from embedkit.cli.options import BATCH, DESTINATION, JPX, STRICT, WRITING, command, flag
from embedkit.cli.run import FATAL, Exit, give_up, open_destination, open_source, run
from embedkit.files.url import redact_urls
from embedkit.operations.convert.options import ColourOptions
from embedkit.operations.options import list_profile_options


def parse_and_run(arguments: Sequence[str] | None) -> int:
    try:
        return int(embedkit.main(arguments, "embedkit", standalone_mode=False) or 0)
    except click.ClickException as error:
        # Not error.show(): the message can quote an argument, and that can be any file's name.
        terminal.complain(redact_urls(error.format_message()))
        if context := getattr(error, "ctx", None):
            terminal.tell([f"Try '{context.command_path} --help'."])
        return Exit.USAGE


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from embedkit.transform.execution.engine import engine_name

        terminal.show([f"embedkit {__version__}, engine: {engine_name()}"])
        context.exit()


@click.group(
    cls=_Group,
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: embedkit convert photo.jpg -o out.jpg\n\nEach command has its own --help.",
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the engine, and exit.",
)
@click.pass_context
def embedkit(context: click.Context) -> Exit:
    """Extract, embed and check ICC colour profiles in images, and convert images to sRGB."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help(), err=True)
    return Exit.USAGE


def _run(operation: str, paths: Sequence[str], **given: Any) -> Exit:
    """Options that were not given are left to the operation's own defaults."""
    chosen = {name: value for name, value in given.items() if value is not None}
    try:
        chosen = _with_sources(chosen, *paths, chosen.get("files_from"), chosen.get("other"))
    except FATAL as error:
        return give_up(error, bool(chosen.get("json")))
    return run(operation, paths, **chosen)


def _with_sources(chosen: dict[str, Any], *inputs: str | None) -> dict[str, Any]:
    """The options, with standard input for a profile that is given as -, and URLs parsed."""
    words, sources = list(inputs), {}
    profiles = {"profile", "replace", "require_profile", *list_profile_options(ColourOptions)}
    for name in chosen.keys() & profiles:
        is_repeated = isinstance(given := chosen[name], tuple)
        words += given if is_repeated else [given]
        sources[name] = tuple(map(open_source, given)) if is_repeated else open_source(given)
    if words.count("-") > 1:
        raise click.UsageError("standard input can be read only once")
    return chosen | sources


@command(
    embedkit,
    options.paths("PATH"),
    flag("--tags", help="List every tag of each profile."),
    flag("--summary", help="Count the profiles in use; list missing or bad ones."),
    *BATCH,
)
def info(**given: Any) -> Exit:
    """Describe images or profile files.

    A PATH is an image, a profile, a folder of them, a built-in name, or - for standard input.

    Examples:
        embedkit info photo.jpg
        embedkit info press.icc --tags
        embedkit info archive/ --summary
    """
    if given["tags"] and given["summary"]:
        raise click.UsageError("--tags and --summary exclude each other")
    return _run("inspect", **given)


@command(
    embedkit,
    options.paths("PATH"),
    options.keywords("check", "CheckOptions"),
    *BATCH,
)
def check(**given: Any) -> Exit:
    """Find faulty profiles and damaged files.

    Profiles, and the way they are embedded, are checked against the standards. The exit status is 1
    if there is an error; warnings leave it 0. The --require options are house rules for each page.

    Examples:
        embedkit check press.icc
        embedkit check archive/ --pixels --json > findings.jsonl
        embedkit check delivery/ --require-profile adobe-rgb --require-depth 16
        embedkit check archive/ --against last-year.csv
    """
    return _run("check", **given)


@command(
    embedkit,
    *(click.Argument([name], type=options.INPUT) for name in "ab"),
    options.keywords("compare", "CompareOptions"),
    *BATCH,
)
def compare(a: str, b: str, **given: Any) -> Exit:
    """Compare the samples and colours of two files or folders.

    A and B are two images, two profiles or built-in names, or two folders, whose files are paired
    by relative path. The exit status is 4 if samples differ, a file has no partner, or two profiles
    are more than 0.5 apart in CIEDE2000. The same samples in other colours leave it 0, unless they
    are over --max-delta-e.

    Examples:
        embedkit compare masters/ tagged/
        embedkit compare press.icc cmyk
    """
    return _run("compare", [a], other=b, **given)


@command(
    embedkit,
    options.paths("IMAGE"),
    options.output("A file, a folder, or -; by default beside the image."),
    options.index("Take image N, counting from 0, not the primary one."),
    options.TIMES,
    *WRITING,
    *BATCH,
)
def extract(**given: Any) -> Exit:
    """Save an image's profile, byte for byte.

    The exit status is 3 if the image has none.

    Examples:
        embedkit extract photo.jpg                  # writes photo.icc
        embedkit extract scans/ -o profiles/
    """
    return _run("extract", **given)


@command(
    embedkit,
    options.paths("IMAGE"),
    options.profile(
        "-p",
        "--profile",
        required=True,
        multiple=True,
        help="The profile to embed. Repeat it to give each colour model its own.",
    ),
    *DESTINATION,
    options.index("Embed in image N alone, counting from 0."),
    flag("--if-missing", help="Skip images with a profile or other declared colours."),
    options.profile(
        "--replace",
        multiple=True,
        help="Change only images with exactly P. Repeatable.",
    ),
    flag("--force", help="Accept an unsuitable profile, and losses in place."),
    JPX,
    STRICT,
    *WRITING,
    *BATCH,
)
def embed(**given: Any) -> Exit:
    """Give images a profile, without touching their pixels.

    P is a built-in name (see `embedkit profiles`), a profile file, or an image that has one.

    Examples:
        embedkit embed scan.tif --profile scanner.icc -o tagged.tif
        embedkit embed photos/ -p srgb -p sgray --if-missing --in-place
        embedkit embed masters/ --replace monitor.icc -p scanner.icc --in-place
    """
    given["replace"] = given["replace"] or None  # an empty list would replace nothing
    return _run("embed", **given)


@command(
    embedkit,
    options.paths("IMAGE"),
    *DESTINATION,
    options.index("Strip image N alone, counting from 0."),
    STRICT,
    *WRITING,
    *BATCH,
)
def strip(**given: Any) -> Exit:
    """Remove profiles, without touching the pixels.

    Examples:
        embedkit strip photo.jpg -o bare.jpg
        embedkit strip icons/ --in-place
    """
    return _run("strip", **given)


@command(
    embedkit,
    options.paths("IMAGE"),
    *DESTINATION,
    options.keywords("convert.options", "DecodingOptions"),
    STRICT,
    options.keywords("convert.options", "ColourOptions"),
    options.keywords("convert.options", "FileOptions"),
    *WRITING,
    *BATCH,
)
def convert(**given: Any) -> Exit:
    """Convert colours to sRGB, or to another profile.

    P is a built-in name (see `embedkit profiles`), a profile file, or an image that has one. --from
    and --assume also take CICP code points, such as 9-16-0-1. The output's format comes from
    --format, else from a changed extension of OUT, else from the input.

    Examples:
        embedkit convert photo.jpg -o out.jpg
        embedkit convert masters/ -o web/ --format jpeg --fit 1600 --quality 85
        embedkit convert me.heic -o avatar.jpg --cover 256 --strip-metadata
        embedkit convert poster.tif --to press.icc --intent perceptual -o print.tif
    """
    return _run("convert", **given)


@command(
    embedkit,
    click.Argument(["profile"], metavar="P", shell_complete=options.complete_profile),
    options.output("A file, a folder, or - for standard output.", required=True),
    options.keywords("export", "ExportOptions", "as_", "grid", "strict", "overwrite"),
    options.JSON,
    options.keywords("convert.options", "ColourOptions"),
    *options.LIMIT_OPTIONS,
)
def export(profile: str, output: str, json: bool, **given: Any) -> Exit:
    """Save a transform for other programs, or a profile as PostScript.

    P is a profile, an image, or CICP code points. There are four kinds of output:

    \b
      link  .icc   the transform that convert would apply, as a DeviceLink
      cube  .cube  the same transform, as a 3D look-up table
      csa   .csa   P's colour space array, for PostScript's setcolorspace
      crd   .crd   P's rendering dictionary, for setcolorrendering

    Examples:
        embedkit export coated.icc --to uncoated.icc --keep-black -o link.icc
        embedkit export 9-16-0-1 --to rec709 -o pq-to-sdr.cube
        embedkit export press.icc --as crd --intent perceptual -o press.ps
    """
    from embedkit.cli import json_lines
    from embedkit.operations.batch import Outcome
    from embedkit.operations.export import export as save

    chosen = {name: value for name, value in given.items() if value is not None}
    signals.expect_long_calls()
    try:
        chosen = _with_sources(chosen, profile)
        result = save(open_source(profile), open_destination(output, json), **chosen)
        if json:
            outcome = Outcome(profile, "done", output=result.path, value=result)
            json_lines.show(json_lines.describe_outcome(outcome, writes=True))
        else:
            terminal.tell(*(text.warning(each.message, each.code) for each in result.warnings))
    except FATAL as error:
        return give_up(error, json)
    return Exit.DONE


@command(
    embedkit,
    click.Argument(["name"], required=False, shell_complete=options.complete_profile),
    options.output("Save NAME to a file, a folder, or - (standard output)."),
    options.OVERWRITE,
    flag("--installed", help="List the system's profiles instead of the built-ins."),
    flag("--json", help="Print a line of JSON for each profile."),
)
def profiles(
    name: str | None, output: str | None, installed: bool, json: bool, overwrite: bool
) -> Exit:
    """List the built-in or the installed profiles, or save one.

    Case and punctuation do not matter in a name. An installed profile goes by its file name or its
    description.

    Examples:
        embedkit profiles
        embedkit profiles --installed
        embedkit profiles display-p3 -o p3.icc
    """
    from embedkit.cli import profile_list
    from embedkit.operations.profiles import export, list_profiles

    if output is not None and name is None:
        raise click.UsageError("name the profile to save")
    try:
        entries = list_profiles(name, installed)
        path = (
            None
            if output is None
            else export(entries[0], open_destination(output, json), overwrite)
        )
        if json or output is None:
            profile_list.show(entries, path, json)
    except FATAL as error:
        return give_up(error, json)
    return Exit.DONE


@command(
    embedkit,
    options.paths("PATH", shell_complete=options.complete_profile),
    options.output("A .png or .svg file, or - for PNG on standard output.", required=True),
    options.profile("--against", help="Compare with this profile, and not with sRGB."),
    options.OVERWRITE,
    options.JSON,
    *options.LIMIT_OPTIONS,
)
def plot(paths: Sequence[str], output: str, against: str | None, json: bool, **caps: Any) -> Exit:
    """Draw gamuts and tone curves beside those of sRGB.

    A PATH is a profile's name, a profile file or an image. For an image, the plot also shows where
    conversion to sRGB, or to P, would clip. It needs the plot extra.

    Examples:
        embedkit plot display-p3 press.icc -o gamuts.svg
        embedkit plot photo.jpg -o photo-gamut.png
        embedkit plot photo.jpg --against press.icc -o unprintable.png
    """
    from embedkit.cli import json_lines
    from embedkit.operations.plot import plot as draw

    def warn(code: str, message: str) -> None:
        terminal.tell(text.warning(message, code))

    signals.expect_long_calls()
    try:
        sources, reference = list(map(open_source, paths)), open_source(against or "srgb")
        dest = open_destination(output, json)
        assert dest is not None
        gamuts = draw(sources, dest, warn, against=reference, **caps)
        for path, gamut in zip(paths, gamuts, strict=True):
            if json:
                json_lines.show(json_lines.describe_plot(path, output, gamut.name, gamut.clipped))
            elif gamut.clipped is not None:
                say = terminal.tell if output == "-" else terminal.show
                say([f"{path}: {gamut.clipped:.1%} of the pixels clip in {against or 'sRGB'}"])
    except FATAL as error:
        return give_up(error, json)
    return Exit.DONE
