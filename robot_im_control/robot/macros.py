"""Expands a xacro file, with or without a sourced workspace, and refuses arguments it ignores."""

import contextlib
import difflib
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.textfile import read_text

_MAX_BYTES = 1024 * 1024  # of a file that is only searched for names
_MENTION = re.compile(r"""<xacro:arg\s[^>]*?name\s*=\s*["']([\w./-]+)["']|\$\(arg\s+([\w./-]+)\)""")
_PACKAGE_NAME = re.compile(r"<name>\s*([\w-]+)\s*</name>")


class _Arguments(dict[str, str]):
    """Remembers which names xacro has asked for."""

    def __init__(self, given: dict[str, str]) -> None:
        super().__init__(given)
        self.asked: set[object] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        if not super().__contains__(name):
            raise _Undefined(name)
        return super().__getitem__(name)


class _Undefined(KeyError):
    """An argument with no default was not given."""


def expand(path: Path, text: str, xacro_args: Sequence[str]) -> str:
    """The URDF that `text`, which was read from `path`, stands for."""
    import xacro

    given = dict(argument.partition(":=")[::2] for argument in xacro_args if ":=" in argument)
    arguments, failure = _Arguments(given), None
    xacro.all_includes.clear()
    try:
        with _finding_packages_near(path):
            xacro.init_stacks(str(path))
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=arguments)
    except Exception as error:  # xacro evaluates the file's own expressions
        failure = error
    # A branch that was not taken may be all that reads an argument.
    texts = [text, *(_text_of(Path(file)) for file in xacro.all_includes)]
    known = {"".join(found) for source in texts for found in _MENTION.findall(source)}
    known |= set(map(str, arguments.asked))
    for argument in xacro_args:
        if ":=" not in argument:
            raise _malformed(argument, known)
    if failure:
        raise RobotImError(_explain(failure, given.keys() - known))
    for name in sorted(given.keys() - known):
        if not known:
            raise RobotImError(f"xacro_args gives '{name}', but the file takes no arguments")
        raise unknown_name("name in xacro_args", name, sorted(known))
    return str(document.toxml())


def _malformed(argument: str, known: set[str]) -> RobotImError:
    name, value = [*re.split("[=:]+", argument, maxsplit=1), "VALUE"][:2]
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean '{nearest[0]}:={value}'?" if nearest else ""
    return RobotImError(f"'{argument}' in xacro_args is not of the form name:=value.{hint}")


def _explain(failure: Exception, unused: set[str]) -> str:
    cause: Any = failure
    while cause is not None:
        if isinstance(cause, RobotImError):
            return str(cause)
        if isinstance(cause, _Undefined):
            name = cause.args[0]
            text = f"the file needs the argument '{name}': set xacro_args to {name}:=VALUE"
            nearest = difflib.get_close_matches(name, unused, n=1)
            return text + (f", in place of '{nearest[0]}'" if nearest else "")
        cause = getattr(cause, "exc", None) or cause.__context__
    return f"xacro failed: {failure}"


@contextlib.contextmanager
def _finding_packages_near(path: Path) -> Iterator[None]:
    """xacro has no hook for `$(find)`, so its function is replaced for a while."""
    from xacro import substitution_args

    installed: Callable[[str], str] = substitution_args._eval_find

    def find(package: str) -> str:
        with contextlib.suppress(ImportError, KeyError, OSError, ValueError):
            return installed(package)
        for manifest in _manifests_near(path):
            if _PACKAGE_NAME.findall(_text_of(manifest))[:1] == [package]:
                return str(manifest.parent)
        raise RobotImError(
            f"the file needs the package '{package}', which is neither installed nor beside it: "
            "source the workspace that has it"
        )

    substitution_args._eval_find = substitution_args._eval_dict["find"] = find
    try:
        yield
    finally:
        substitution_args._eval_find = substitution_args._eval_dict["find"] = installed


def _manifests_near(path: Path) -> Iterator[Path]:
    """Of the file's own package, of those beside it, and of the others under the same `src`."""
    folders = [*path.absolute().parents, *path.resolve().parents]
    own = [folder for folder in folders if (folder / "package.xml").is_file()]
    yield from (folder / "package.xml" for folder in own)
    for folder in [package.parent for package in own] or folders[:1]:
        yield from sorted(folder.glob("*/package.xml"))
    for folder in folders:
        for depth in (1, 2, 3) if folder.name == "src" else ():
            yield from sorted(folder.glob("*/" * depth + "package.xml"))


def _text_of(path: Path) -> str:
    try:
        return read_text(path, _MAX_BYTES)
    except RobotImError:
        return ""
