"""`opcap init`."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from opcap.cli.options import Config, Json
from opcap.cli.terminal import print_json, say
from opcap.core.errors import InputError
from opcap.core.wording import count, listing


def init(
    folder: Path,
    /,
    *,
    file: Annotated[Path | None, Parameter(name="--from")] = None,
    kind: Literal["losses", "insurers", "prices", "financials"] = "losses",
    config: Config = None,
    json: Json = False,
) -> None:
    """Write commented settings: with synthetic example inputs, or for a file of your own.

    Parameters
    ----------
    folder
        Where to write them. No file that is there is overwritten.
    file
        Write the settings for this file alone, with each question about it as a commented choice.
    kind
        What the file after --from holds.
    """
    if file is None:
        _write_example(folder, json)
    else:
        _write_draft(folder, file, kind, json)


def _refuse_taken(folder: Path, names: tuple[str, ...]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {listing(taken)}. Choose another folder.")


def _write_example(folder: Path, json: bool) -> None:
    from opcap.example.files import FILES, NAMES, SETTINGS, write_example

    _refuse_taken(folder, NAMES)
    write_example(folder)
    command = f"opcap run --config {SETTINGS}" + "".join(f" --{k} {f}" for k, f in FILES.items())
    if json:
        files = [(folder / name).absolute() for name in NAMES]
        print_json({"directory": folder.absolute(), "files": files, "command": command})
    else:
        say(f"Wrote {listing(NAMES)} to {folder}.\nThe data is synthetic. To run it:\n")
        say(f"  cd {shlex.quote(str(folder))}\n  {command}")


def _write_draft(folder: Path, file: Path, kind: str, json: bool) -> None:
    from opcap.example.files import SETTINGS
    from opcap.inputs.drafting import draft_settings
    from opcap.runs.store.files import publish, scratch_folder

    _refuse_taken(folder, (SETTINGS,))
    draft, target = draft_settings(file, kind, folder.absolute()), folder / SETTINGS
    with scratch_folder(folder) as scratch:
        (scratch / SETTINGS).write_text(draft.text(), "utf-8")
        publish(scratch / SETTINGS, target)
    command = shlex.join(["opcap", "run", "--config", str(target), f"--{kind}", str(file)])
    if json:
        questions = [
            {"question": x.text, "choices": x.choices, "needed": x in draft.needed}
            for x in (*draft.needed, *draft.optional)
        ]
        written = {"directory": folder.absolute(), "files": [target.absolute()]}
        print_json(written | {"command": command, "questions": questions})
        return
    say(f"Wrote {target}, with {count(len(draft.needed) + len(draft.optional), 'question')}.")
    if draft.needed:
        say(
            f"The file cannot be used until those marked NEEDED ({len(draft.needed)}) are answered."
        )
    say(f"To answer one, remove the # before your choice. Then:\n\n  {command}")
