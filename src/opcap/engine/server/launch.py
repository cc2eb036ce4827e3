"""Getting ready for a run from the command line: the slow imports, while the server starts."""

import gc
import importlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from opcap.engine.server.choice import server_for_run
from opcap.engine.server.environment import configure_prefect
from opcap.inputs.validation.lean_import import import_great_expectations
from opcap.runs.store.access import secure
from opcap.runs.store.files import hash_file
from opcap.runs.store.workspace import Workspace
from opcap.settings.root import Settings


@contextmanager
def ready_to_run(
    flow_module: str,
    workspace: Workspace,
    settings: Settings,
    files: Iterable[Path],
    write_files: Callable[[], None],
    tell: Callable[[str], None],
    *,
    verbose: bool,
) -> Iterator[None]:
    """Import from `flow_module` only inside the block, and use only absolute paths there.

    `write_files` makes any of `files` that do not exist yet.
    """

    def import_ahead() -> None:
        gc.disable()  # imports allocate much and free little
        try:
            write_files()
            # A file that came before is validated already.
            if not all(workspace.delivered(hash_file(f), f.name).exists() for f in files):
                import_great_expectations()
            for module in (flow_module, "prefect.flow_engine"):
                importlib.import_module(module)
        finally:
            gc.freeze()
            gc.enable()

    if warning := secure(workspace.root, settings.access.group):
        tell(f"Warning: {warning}")
    configure_prefect(verbose=verbose)
    with server_for_run(workspace, settings.access, tell, import_ahead):
        yield
