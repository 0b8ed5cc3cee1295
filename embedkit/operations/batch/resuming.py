"""`--skip-existing`: telling a finished output from what a power cut or a broken copy left."""

import stat

from embedkit.errors import DamagedFileError, EmbedkitError, NotAnImageError, ProfileError
from embedkit.files.input import open_input
from embedkit.files.location import Location
from embedkit.limits import LimitOptions
from embedkit.profile import Profile
from embedkit.profile.profile import shortfall


def is_finished(output: Location, is_profile: bool, limits: LimitOptions) -> bool:
    """Whether `output` is there, and whole by its structure. No pixels are decoded."""
    from embedkit.containers.completeness import is_cut

    status = output.status_as_output()
    if not (status and stat.S_ISREG(status.st_mode) and status.st_size):
        return False
    try:
        with open_input(output, limits) as file:
            if is_profile:
                return not shortfall(Profile(file.profile_bytes()))
            return not is_cut(file.reader)
    except (DamagedFileError, NotAnImageError, ProfileError):
        return False
    except EmbedkitError as error:
        cause = f"the output {output} cannot be checked: {error.args[0]}"
        raise type(error)(cause) from error
