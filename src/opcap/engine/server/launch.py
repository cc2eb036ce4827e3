"""Getting ready for a run from the command line: the slow imports, while the server starts."""

import gc
import importlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from opcap.engine.server.choice import server_for_run
from opcap.engine.server.environment import configure_prefect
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
    tell: Callable[[str], None],
    *,
    verbose: bool,
) -> Iterator[None]:
    """Import from `flow_module` only inside the block, and use only absolute paths there."""

    def import_ahead() -> None:
        modules = [flow_module, "prefect.flow_engine"]
        if not all(workspace.delivered(hash_file(f), f.name).exists() for f in files):
            modules.append("great_expectations")  # a file that came before is validated already
        gc.disable()  # imports allocate much and free little
        try:
            for module in modules:
                importlib.import_module(module)
        finally:
            gc.freeze()
            gc.enable()

    if warning := secure(workspace.root, settings.access.group):
        tell(f"Warning: {warning}")
    configure_prefect(verbose=verbose)
    with server_for_run(workspace, settings.access, tell, import_ahead):
        yield
