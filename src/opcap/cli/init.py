"""`opcap init`."""

from pathlib import Path

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, say


def init(folder: Path, /, *, config: Config = None, json: Json = False) -> None:
    """Write commented settings, synthetic example inputs and a template for the financials.

    Parameters
    ----------
    folder
        Where to write them. No file that is there is overwritten.
    """
    import shlex

    from opcap.core.errors import InputError
    from opcap.core.wording import listing
    from opcap.example.files import FILES, NAMES, SETTINGS, write_example

    if taken := [name for name in NAMES if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {listing(taken)}. Choose another folder.")
    write_example(folder)
    command = f"opcap run --config {SETTINGS}" + "".join(f" --{k} {f}" for k, f in FILES.items())
    if json:
        files = [(folder / name).absolute() for name in NAMES]
        print_json({"directory": folder.absolute(), "files": files, "command": command})
    else:
        say(f"Wrote {listing(NAMES)} to {folder}.\nThe data is synthetic. To run it:\n")
        say(f"  cd {shlex.quote(str(folder))}\n  {command}")
