"""A profile as the text of a TOML file."""

import textwrap

import tomlkit

from switchpack.config.cell_profile import Profile


def to_toml(profile: Profile, author: str = "switchpack fit") -> str:
    parts = [f"# Written by {author}. docs/cell-profiles.md explains each key.\n"]
    for key, value in profile.model_dump(exclude_defaults=True).items():
        if isinstance(value, list):
            wrapped = textwrap.fill(", ".join(map(repr, value)) + ",", 80)
            parts.append(f"\n{key} = [\n{textwrap.indent(wrapped, '    ')}\n]\n")
        else:
            parts.append("\n" * isinstance(value, dict) + tomlkit.dumps({key: value}))
    return "".join(parts)
