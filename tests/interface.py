"""Describe the public interface, and find what a later one has lost.

To pin a release: `python tests/interface.py tests/fixtures/release-N/interface.json`.
"""

import dataclasses
import dis
import inspect
import json
import re
import sys
from importlib import import_module
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel
from typer.main import get_command

import cbr_nb
from cbr_nb.cli import app

POSITIONAL = ("positional_only", "positional_or_keyword")
VARIADIC = ("var_positional", "var_keyword")
PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}


def _text(value):
    """A default value, in the same words on every machine."""
    if isinstance(value, PurePath):
        return repr(value.as_posix())
    if isinstance(value, set | frozenset):
        return repr(sorted(value))
    return "<callable>" if callable(value) else repr(value)


def _parameters(function):
    """Each parameter as [name, kind], and then its default if it has one."""
    return [
        [p.name, p.kind.name.lower(), *([] if p.default is p.empty else [_text(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    """The public methods, properties and fields that the package's own classes give `cls`."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] == "cbr_nb":
            names |= {*vars(base), *inspect.get_annotations(base)}
            if inspect.isfunction(start := vars(base).get("__init__")):
                steps = dis.get_instructions(start)
                names |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if issubclass(cls, BaseModel):
        names -= {"model_config", "model_post_init"}
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOLS)


def describe_value(value):
    """What kind of thing it is, and its parameters if it can be called."""
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"kind": "exception"}
    if inspect.isclass(value) and value.__module__.partition(".")[0] == "cbr_nb":
        return {"kind": "class", "parameters": _parameters(value)}
    if inspect.isfunction(inspect.unwrap(value)) or inspect.ismethod(value):
        return {"kind": "function", "parameters": _parameters(value)}
    return {"kind": "value"}


def describe_module(module_name, names=None):
    """A module's public names, or those of `names` that it offers, with their members."""
    module = import_module(module_name)
    entries = {}
    for name in getattr(module, "__all__", []) if names is None else names:
        if name.startswith("_") or not hasattr(module, name):
            continue
        value = getattr(module, name)
        entries[name] = describe_value(value)
        if entries[name]["kind"] == "class":
            for member in _members(value):
                entries[f"{name}.{member}"] = describe_value(getattr(value, member, None))
    return entries


def public_modules():
    """The modules that have no private part in their path."""
    root = Path(cbr_nb.__file__).parent
    paths = [path.relative_to(root.parent).with_suffix("") for path in root.rglob("*.py")]
    names = [".".join(path.parts).removesuffix(".__init__") for path in paths]
    return sorted(name for name in names if "._" not in name)


def describe_commands(command=None, path="cbr-nb"):
    """Every command, its arguments by position, and its flags."""
    command = command or get_command(app)
    entries, position = {path: {}}, 0
    for parameter in command.params:
        entry = {
            "required": parameter.required,
            "default": _text(parameter.default),
            "many": parameter.multiple or parameter.nargs == -1,
        }
        if parameter.param_type_name == "argument":
            position += 1
            entries[f"{path} argument {position}"] = entry
        else:
            for flag in [*parameter.opts, *parameter.secondary_opts]:
                entries[f"{path} {flag}"] = entry | {"switch": parameter.is_flag}
    for name, subcommand in getattr(command, "commands", {}).items():
        entries |= describe_commands(subcommand, f"{path} {name}")
    return entries


def _leaves(annotation):
    """The classes and the literal choices within a type."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return list(arguments)
    if origin is None:
        return [annotation] if inspect.isclass(annotation) else []
    inner = arguments[:1] if origin is Annotated else arguments
    return [leaf for argument in inner for leaf in _leaves(argument)]


def describe_keys(model=None, prefix=""):
    """Every key of a study file, by its dotted path."""
    entries = {}
    for name, field in (model or cbr_nb.Study).model_fields.items():
        key, leaves = prefix + (field.alias or name), _leaves(field.annotation)
        choices = [leaf for leaf in leaves if not inspect.isclass(leaf)]
        entries[key] = {"required": field.is_required(), "choices": choices}
        for leaf in leaves:
            if inspect.isclass(leaf) and issubclass(leaf, BaseModel):
                entries |= describe_keys(leaf, f"{key}.")
    return entries


def describe_reports():
    """The parameters that papermill can give to each packaged notebook."""
    entries = {}
    for path in sorted((files("cbr_nb") / "reports").iterdir(), key=str):
        if path.name.endswith(".ipynb"):
            values = {}
            for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
                if "parameters" in cell["metadata"].get("tags", []):
                    exec("".join(cell["source"]), {}, values)
            for name, value in values.items():
                entries[f"{path.name} {name}"] = {"default": _text(value)}
    return entries


def describe():
    """The whole interface: entries by their names, in sections."""
    sections = {name: describe_module(name) for name in public_modules()}
    others = {"commands": describe_commands, "keys": describe_keys, "reports": describe_reports}
    return sections | {name: section() for name, section in others.items()}


def _keeps(old, new):
    """Whether a default is the same. A table of settings may have gained keys."""
    if "Settings(" not in str(old):
        return old == new
    tokens = iter(re.findall(r"\w+=[^,()]*|[^,() ]+", str(new)))
    return all(token in tokens for token in re.findall(r"\w+=[^,()]*|[^,() ]+", old))


def _signature_breaks(old, new):
    if old and all(name.startswith("_") for name, *_ in old):
        return  # an opaque value, which only the package builds
    now = {parameter[0]: parameter for parameter in new}
    for position, (name, kind, *default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in [parameter[1] for parameter in new]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "positional_or_keyword"):
            yield f"{name} became {now[name][1]}"
        elif kind in POSITIONAL and list(now).index(name) != position:
            yield f"{name} has moved"
        elif default and not (now[name][2:] and _keeps(default[0], now[name][2])):
            yield f"the default of {name} is no longer {default[0]}"
    known = {parameter[0] for parameter in old}
    for name, kind, *default in new:
        if name not in known and kind not in VARIADIC and not default:
            yield f"{name} is new and required"


def _entry_breaks(old, new):
    for aspect in ("kind", "switch"):
        if old.get(aspect) != new.get(aspect):
            yield f"its {aspect} was {old.get(aspect)}, and is {new.get(aspect)}"
    yield from _signature_breaks(old.get("parameters", []), new.get("parameters", []))
    if new.get("required") and not old.get("required"):
        yield "it became required"
    if old.get("many") and not new.get("many"):
        yield "it takes only one value"
    if not old.get("required") and not _keeps(old.get("default"), new.get("default")):
        yield f"its default was {old.get('default')}, and is {new.get('default')}"
    for choice in old.get("choices", []):
        if choice not in new["choices"]:
            yield f"the choice {choice!r} is gone"


def breaks(old, new):
    """What worked with the entries `old`, and would not with `new`."""
    found = [f"{name} is gone" for name in old if name not in new]
    for name, entry in new.items():
        if name in old:
            found += [f"{name}: {cause}" for cause in _entry_breaks(old[name], entry)]
        elif entry.get("required"):
            owner = name.rpartition(" ")[0].removesuffix(" argument") or name.rpartition(".")[0]
            if not owner or owner in old:
                found.append(f"{name} is new and required")
    return found


def as_json(interface):
    """JSON with one entry on each line, so that a diff can be read."""
    sections = []
    for section, entries in interface.items():
        lines = [f"\n  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        sections.append(f" {json.dumps(section)}: {{{','.join(lines)}\n }}")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(as_json(describe()), encoding="utf-8", newline="\n")
