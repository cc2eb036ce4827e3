"""Errors that users can act on. Each carries the exit code that the command line returns."""


class OpcapError(Exception):
    """A failure whose message names the file, the place, the cause and the fix."""

    exit_code = 1


class InputError(OpcapError):
    """Wrong usage, wrong settings or a file that cannot be read."""

    exit_code = 2


class DataRejected(OpcapError):
    """The file was read, but its data failed validation."""

    exit_code = 3
