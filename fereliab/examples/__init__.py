"""The shipped example models."""

import re
from importlib import resources

from fereliab.errors import ModelError, did_you_mean


def example_names() -> list[str]:
    files = resources.files(__name__).iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def example_text(name: str) -> str:
    name = re.sub(r"\.(toml|json)$", "", name)
    if name not in example_names():
        raise ModelError(f'there is no example "{name}".{did_you_mean(name, example_names())}')
    return (resources.files(__name__) / f"{name}.toml").read_text(encoding="utf-8")
