"""The files argument and the reading flags, for every command that takes instances."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

if TYPE_CHECKING:
    from dlnc_exact._instances.instance import Instance
    from dlnc_exact._runtime.errors import InputError


@dataclass(frozen=True)
class Source:
    paths: list[str]
    flags: dict[str, Any]

    def chunks(self) -> "Iterator[list[Instance | InputError]]":
        from dlnc_exact._instances.readers import ReadOptions, read_chunks

        return read_chunks(self.paths, ReadOptions(**self.flags))


def _reading(files: Annotated[list[str], Argument(metavar="FILES...", help="Instance files.")]) -> None:
    """Only its signature is used."""


def reads_instances(command: Callable[..., int]) -> Callable[..., int]:
    """Replace the command's first parameter, `source: Source`, by the files argument and the reading flags."""
    files, *flags = inspect.signature(_reading).parameters.values()

    @functools.wraps(command)
    def run(**arguments: Any) -> int:
        source = Source(arguments.pop(files.name), {flag.name: arguments.pop(flag.name) for flag in flags})
        return command(source, **arguments)

    parameters = [files, *list(inspect.signature(command).parameters.values())[1:], *flags]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
