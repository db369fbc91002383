"""A digest of the package's code, which tells two builds of one version apart."""

import hashlib
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


@cache
def code_digest(package: Path = PACKAGE, patterns: tuple[str, ...] = ("*",)) -> str:
    """Return the digest of the modules whose file names match. It is the same on every system."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        path = package / name
        # Editors and notebooks leave copies under names that cannot be imported.
        is_module = all(part.isidentifier() for part in name.removesuffix(".py").split("/"))
        if is_module and any(fnmatch(path.name, each) for each in patterns):
            digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
