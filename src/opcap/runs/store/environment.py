"""The code, packages and processor that computed a figure."""

import getpass
import hashlib
import platform
from functools import cache
from importlib import metadata, resources
from pathlib import Path

from opcap import __version__
from opcap.core.results import Result
from opcap.runs.store.files import hash_json

_PACKAGES = (
    *("numpy", "scipy", "numba", "llvmlite", "polars", "pandas", "pyarrow", "duckdb", "pydantic"),
    *("statsmodels", "linearmodels", "great-expectations", "fastexcel", "prefect"),
)
_ROOT_FOLDERS = ("flows", "tasks", "sql", "expectations")


class Environment(Result):
    opcap: str
    source_sha256: str
    python: str
    packages: dict[str, str]
    processor: str


@cache
def environment() -> Environment:
    return Environment(
        opcap=__version__,
        source_sha256=_hash_source(),
        python=platform.python_version(),
        packages={name: metadata.version(name) for name in _PACKAGES},
        processor=_processor(),
    )


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user often has no name
        return "unknown"


def _hash_source() -> str:
    """The same for a checkout and for the wheel built from it."""
    package = Path(str(resources.files("opcap")))
    folders = {".": package} | {
        name: Path(str(resources.files(f"opcap.{name}"))) for name in _ROOT_FOLDERS
    }
    hashes = {
        (prefix / path.relative_to(folder)).as_posix(): hashlib.sha256(
            path.read_bytes()
        ).hexdigest()
        for prefix, folder in ((Path(name), folder) for name, folder in folders.items())
        for path in folder.rglob("*")
        if path.suffix in (".py", ".sql", ".json")
    }
    return hash_json(hashes)


def _processor() -> str:
    """The instruction set, which decides how compiled sums are ordered and so their last digits."""
    from llvmlite import binding

    features = hashlib.sha256(binding.get_host_cpu_features().flatten().encode()).hexdigest()
    return f"{platform.machine()} {binding.get_host_cpu_name()} {features[:8]}"
