"""What is public stays public. Add lines to public_names.txt, but never change one."""

import dataclasses
import importlib
import inspect
from functools import cached_property
from pathlib import Path

PACKAGES = ("hypersynth", "hypersynth.qec", "hypersynth.generic")


def signature(function):
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in plain if p.name not in ("self", "cls")]))


def public_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing, path = getattr(module, name), f"{package}.{name}"
            if not inspect.isclass(thing):
                yield path + signature(thing)
                continue
            yield path + (signature(thing) if name.endswith("Decoder") else "")
            fields = (
                [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            )
            others = [base for base in thing.__mro__ if base.__module__.startswith("dimod")]
            inherited = {member for base in others for member in dir(base)} - set(vars(thing))
            for member in sorted({*fields, *dir(thing)} - set(dir(ValueError)) - inherited):
                if not member.startswith("_"):
                    value = inspect.getattr_static(thing, member, None)
                    is_data = member in fields or isinstance(value, property | cached_property)
                    yield f"{path}.{member}" + ("" if is_data else signature(getattr(thing, member)))


def test_public_names_and_signatures_are_the_pinned_ones():
    assert list(public_names()) == Path(__file__).with_name("public_names.txt").read_text().splitlines()


def test_every_public_name_is_in_the_api_page():
    page = (Path(__file__).parent.parent / "docs/api.md").read_text("utf-8")
    names = [name for package in PACKAGES for name in importlib.import_module(package).__all__]
    assert [name for name in names if f"`{name}" not in page] == []
